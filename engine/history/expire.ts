/**
 * Retention: a shard's parts without the rows that have no say from the horizon on, and without the vertices that only
 * those rows named. The rows that stay are kept as they came, so late events still fit in between them.
 * Cost: that of resolving the graph, and 4 more supersteps.
 */
import { concatInts, indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { compact, isNull, take } from '../../columns/column.ts';
import { sortByKey } from '../../columns/order.ts';
import { type Block, type PartDelta, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, mergeDeltas, takeBlock } from '../../graph/stored/blocks.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import { type Intervals, sortByOwnerAndStart, union } from '../../graph/time/intervals.ts';
import { packTimes } from '../../graph/time/packed-times.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import { gather, scatter } from '../superstep/sync.ts';
import { lifetimesOfRows, type ShardRows, type Stated } from './resolve.ts';
import { addressesOf, masterIds, type ShardVersion, shardRowsOf } from './shard-rows.ts';

/**
 * 1 for each row that still has a say: it holds at some time after the horizon, and later rows do not outdo it. They do
 * where they hold at the horizon too, last as long, and between them state all that it states.
 * `held` has the times at which each row holds, with the row for `owner`.
 */
function rowsWithSay(rows: Stated, entityOf: Int32Array, entityCount: number, held: Intervals, horizon: number) {
  const kept = new Uint8Array(entityOf.length);
  for (let at = 0; at < held.owner.length; at++)
    if (held.start[at] > horizon && held.end[at] > held.start[at]) kept[held.owner[at]] = 1;
  const spanning = indicesWhere(held.owner.length, (at) => held.start[at] <= horizon && horizon < held.end[at]);
  const rowAt = takeInts(held.owner, spanning);
  const byArrival = sortByKey(takeFloats(rows.arrival, rowAt));
  const order = sortByOwnerAndStart(
    takeInts(entityOf, rowAt),
    takeFloats(held.start, spanning),
    entityCount,
    byArrival,
  );
  const latestFirst = takeInts(rowAt, order).reverse();
  const statements = [...rows.properties.values()].map(
    ({ values, cleared }) =>
      (row: number) =>
        !isNull(values, row) || cleared?.[row] === 1,
  );
  for (const states of [() => true, ...statements]) {
    let [entity, statedUntil] = [-1, -Infinity];
    for (const row of latestFirst) {
      if (entityOf[row] !== entity) [entity, statedUntil] = [entityOf[row], -Infinity];
      if (!states(row) || rows.end[row] <= statedUntil) continue;
      kept[row] = 1;
      statedUntil = rows.end[row];
    }
  }
  return kept;
}

/**
 * An edge row without times begins when the rows of its ends do, which ranks it among the other rows of its edge. So the
 * first row that stays of a vertex reaches back over those that go. It ranks last either way.
 */
function startsReachingBack(held: Intervals, arrival: Float64Array, kept: Uint8Array, count: number, horizon: number) {
  const covered = union(held, count);
  const since = new Float64Array(count).fill(Infinity);
  for (let at = 0; at < covered.owner.length; at++)
    if (covered.start[at] <= horizon && horizon < covered.end[at]) since[covered.owner[at]] = covered.start[at];
  const start = held.start.slice();
  for (const row of sortByOwnerAndStart(held.owner, held.start, count, sortByKey(arrival))) {
    if (!kept[row]) continue;
    start[row] = Math.min(start[row], since[held.owner[row]]);
    since[held.owner[row]] = Infinity;
  }
  return start;
}

function* withoutExpiredRows(snapshot: ShardVersion, masterCount: number): Program<PartDelta[]> {
  const { deltas, manifest, shard } = snapshot;
  const { horizon, schema } = manifest;
  const edgeBlocks = blocksOf(deltas, 'edge');
  const [src, dst] = [addressesOf(snapshot, edgeBlocks, 'src'), addressesOf(snapshot, edgeBlocks, 'dst')];
  const cut = yield* buildCut(shard, masterCount, [src, dst]);
  const log: ShardRows = shardRowsOf(snapshot, edgeBlocks, { src, dst });
  const { vertexRows, edgeOf, pieces } = yield* lifetimesOfRows(cut, schema, log);
  const vertexHeld = { ...vertexRows, owner: range(0, vertexRows.owner.length) };
  const toCome = (times: Float64Array = new Float64Array(0)) => Uint8Array.from(times, (time) => +(time > horizon));
  const kept: Record<RowKind, Uint8Array> = {
    vertex: rowsWithSay(log.vertices, vertexRows.owner, masterCount, vertexHeld, horizon),
    edge: rowsWithSay(log.edges, edgeOf, edgeOf.length, pieces, horizon),
    'remove-vertex': toCome(log.vertexRemovals.start),
    'remove-edge': toCome(log.edgeRemovals?.start),
  };
  const vertexStarts = startsReachingBack(vertexRows, vertexRows.arrival, kept.vertex, masterCount, horizon);

  const passed = new Map(ROW_KINDS.map((kind) => [kind, 0]));
  const thinned = (block: Block): Block[] => {
    const from = passed.get(block.kind) as number;
    passed.set(block.kind, from + block.count);
    const rows = indicesWhere(block.count, (row) => kept[block.kind][from + row] === 1);
    if (rows.length === 0) return [];
    if (block.kind !== 'vertex') return [takeBlock(block, rows)];
    const [start, end] = [vertexStarts, log.vertices.end].map((times) => packTimes(times.subarray(from), rows));
    return [{ ...takeBlock(block, rows), start, end }];
  };
  return deltas.map((delta) => ({ ...delta, blocks: delta.blocks.flatMap(thinned) }));
}

const FIELDS = ['id', 'src', 'dst'] as const;

/** Gives the shard's parts, each as one delta. The vertices that stay are numbered anew. */
export function* expire(snapshot: ShardVersion): Program<PartDelta[]> {
  const { shard, manifest, assignment } = snapshot;
  const ids = masterIds(snapshot);
  const left = yield* withoutExpiredRows(snapshot, ids.codes.length);
  const parts = assignment.flatMap((holder, part) => {
    const own = left.filter((delta) => delta.part === part);
    return holder === shard.index ? [mergeDeltas(part, own, true)] : [];
  });

  const fields = parts.flatMap(({ blocks }) =>
    blocks.flatMap((block) => FIELDS.flatMap((field) => (block[field] ? [{ block, field }] : []))),
  );
  const addresses = concatInts(fields.map(({ block, field }) => addressesOf(snapshot, [block], field)));
  const present = indicesWhere(addresses.length, (at) => addresses[at] >= 0);
  const vertices = takeInts(addresses, present);
  const cut = yield* buildCut(shard, ids.codes.length, [vertices]);
  const used = new Float64Array(cut.vertexCount);
  for (let at = 0; at < vertices.length; at++) used[vertices[at]] = 1;
  yield* gather(cut, used, 'max');

  const bits = partBits(manifest.settings.parts);
  const numbers = new Int32Array(cut.vertexCount);
  let first = 0;
  const vertexIds = parts.map(({ part }) => {
    const masters = range(first, first + manifest.mastersPerPart[part]).filter((master) => used[master] === 1);
    first += manifest.mastersPerPart[part];
    masters.forEach((master, at) => {
      numbers[master] = (at << bits) | part;
    });
    return compact(take(ids, masters)).dictionary;
  });
  yield* scatter(cut, numbers);
  for (let at = 0; at < present.length; at++) addresses[present[at]] = numbers[vertices[at]];

  let read = 0;
  const renumbered = (block: Block): Block => {
    const next = (field: Int32Array | undefined) => {
      read += field?.length ?? 0;
      return field && addresses.slice(read - field.length, read);
    };
    return { ...block, id: next(block.id), src: next(block.src), dst: next(block.dst) };
  };
  return parts.map(({ part, blocks }, at) => ({ part, vertexIds: vertexIds[at], blocks: blocks.map(renumbered) }));
}

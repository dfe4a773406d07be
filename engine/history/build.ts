/**
 * Resolves a shard's rows, from nothing or from what was built for an earlier version. Then only the edge rows that an append
 * adds or touches are resolved, and the other edges are copied over. Both ways give the same arrays, in the same order.
 */

import { mapValues } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import {
  copyShifted,
  lowerBound,
  type Stretch,
  spliceColumn,
  spliceInts,
  spliceStates,
} from '../../graph/shard/splice.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { States } from '../../graph/time/states.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { addedSince, type PartSizes, type Stale, sizesOf, staleEdgeRows, touchedBy } from './changes.ts';
import { type Resolved, resolve } from './resolve.ts';
import { addressesOf, firstAddresses, propertiesOf, type ShardVersion, shardRowsOf } from './shard-rows.ts';

export interface Built extends Partial<Resolved> {
  readonly manifest: Manifest;
  readonly sizes: PartSizes;
  readonly cut: Cut;
  readonly edges: Edges;
}

/** Past this share of a shard's rows, copying the rest in short stretches is no quicker than resolving them. */
const STALE_SHARE = 1 / 8;
const ALWAYS_FEW_ROWS = 1024;

/** In a plain edge list each row is an edge with one state, and nothing else has a say. */
export const isPlain = ({ schema, rowCounts }: Manifest): boolean =>
  !schema.hasEdgeIds && rowCounts.vertex + rowCounts['remove-vertex'] + rowCounts['remove-edge'] === 0;

function plainStates({ manifest: { schema }, deltas }: ShardVersion): States {
  const blocks = blocksOf(deltas, 'edge');
  return {
    count: countOf(blocks),
    life: schema.time === 'none' ? undefined : lifetimesOf(blocks),
    properties: mapValues(propertiesOf(blocks, schema.edges), (property) => property.values),
  };
}

/** The rows of `blocks` as edges, on a cut that also has the vertices at the addresses `also`. Those become local vertices. */
function* fromRows(
  snapshot: ShardVersion,
  masterCount: number,
  blocks: readonly Block[],
  also: Int32Array,
): Program<Built> {
  const { manifest, shard } = snapshot;
  const [src, dst] = [addressesOf(snapshot, blocks, 'src'), addressesOf(snapshot, blocks, 'dst')];
  const cut = yield* buildCut(shard, masterCount, [also, src, dst]);
  const known = { manifest, cut, sizes: sizesOf(snapshot) };
  if (isPlain(manifest)) return { ...known, edges: { src, dst, states: plainStates(snapshot) } };
  return { ...known, ...(yield* resolve(cut, manifest.schema, shardRowsOf(snapshot, blocks, { src, dst }))) };
}

/** The addresses that the local vertices of the base have now, since parts before theirs may have gained masters. */
function addressesNow({ manifest, cut }: Built, snapshot: ShardVersion): Int32Array {
  const { assignment, shard } = snapshot;
  const [before, now] = [firstAddresses({ ...snapshot, manifest }), firstAddresses(snapshot)];
  const partsOf = Array.from({ length: shard.count }, (_, holder) =>
    [...assignment.keys()].filter((part) => assignment[part] === holder),
  );
  // The vertices of each shard are in ascending order, so one pass over its parts finds them all.
  const passed = new Int32Array(shard.count);
  return cut.addresses.map((address) => {
    const [holder, parts] = [address % shard.count, partsOf[address % shard.count]];
    while (passed[holder] + 1 < parts.length && before[parts[passed[holder] + 1]] <= address) passed[holder]++;
    return address + now[parts[passed[holder]]] - before[parts[passed[holder]]];
  });
}

/** The edges of the base that stay, and those of `fresh`, in the order of their first rows. `shift` moves such a row to where it is now. */
function stretchesOf(base: Built, fresh: Built, stale: Stale): (Stretch & { shift: number })[] {
  const stretches: (Stretch & { shift: number })[] = [];
  const add = (source: 0 | 1, fromRow: number, toRow: number, rowNow: number): void => {
    const { firstRows } = source === 0 ? base : fresh;
    const [from, to] = [fromRow, toRow].map((row) => (firstRows ? lowerBound(firstRows, row) : row));
    if (from < to) stretches.push({ source, from, to, shift: rowNow - fromRow });
  };
  let [partBefore, partNow, freshRow] = [0, 0, 0];
  for (const [part, rows] of stale.rows.entries()) {
    const oldCount = base.sizes[part].edge;
    let row = 0;
    for (let at = 0; at < rows.length; ) {
      const [first, from] = [at, rows[at]];
      while (at < rows.length && rows[at] === from + at - first) at++;
      add(0, partBefore + row, partBefore + from, partNow + row);
      add(1, freshRow + first, freshRow + at, partNow + from);
      row = from + at - first;
    }
    add(0, partBefore + Math.min(row, oldCount), partBefore + oldCount, partNow + row);
    [partBefore, partNow, freshRow] = [partBefore + oldCount, partNow + fresh.sizes[part].edge, freshRow + rows.length];
  }
  return stretches;
}

function copyRenamed(target: Int32Array, vertices: Int32Array, from: number, names: Int32Array): void {
  for (let at = 0; at < target.length; at++) target[at] = names[vertices[from + at]];
}

function* fromBase(base: Built, snapshot: ShardVersion, masterCount: number, stale: Stale): Program<Built> {
  const localNow = addressesNow(base, snapshot);
  const fresh = yield* fromRows(snapshot, masterCount, stale.blocks, localNow);
  const stretches = stretchesOf(base, fresh, stale);
  const [src, dst] = (['src', 'dst'] as const).map((end) =>
    spliceInts(stretches, (target, { source, from, to }) =>
      source === 0
        ? copyRenamed(target, base.edges[end], from, localNow)
        : target.set(fresh.edges[end].subarray(from, to)),
    ),
  );
  if (!fresh.firstRows) return { ...fresh, edges: { ...fresh.edges, src, dst } };
  const [old, added] = [base.edges, fresh.edges];
  const ids = old.ids && added.ids && spliceColumn([old.ids, added.ids], stretches);
  return {
    ...fresh,
    edges: { src, dst, ids, states: spliceStates([old.states, added.states], stretches) },
    firstRows: spliceInts(stretches, (target, { source, from, shift }) =>
      copyShifted(target, [base, fresh][source].firstRows, from, shift),
    ),
    removed: base.removed || fresh.removed,
  };
}

function canGrowInto({ manifest: before }: Built, { manifest: now }: ShardVersion): boolean {
  const shapeOf = (manifest: Manifest): string => {
    const { time, hasEdgeIds, edges } = manifest.schema;
    return JSON.stringify([isPlain(manifest), time, hasEdgeIds, [...edges]]);
  };
  return now.rewrittenAt <= before.version && before.version <= now.version && shapeOf(before) === shapeOf(now);
}

export function* build(snapshot: ShardVersion, masterCount: number): Program<Built> {
  const { shard, memory = {} } = snapshot;
  const last = memory.built as Built | undefined;
  const base = last && canGrowInto(last, snapshot) ? last : undefined;
  const added = (kind: RowKind): Block[] => (base ? addedSince(base.sizes, snapshot, kind) : []);
  // A vertex's rows are with its master, and its edges anywhere. So all shards must count changes from the same version.
  const all = yield* allGather(shard, { version: base?.manifest.version ?? -1, ...touchedBy(added) });
  const named = [...added('edge'), ...added('remove-edge')];
  const stale =
    base &&
    all.every(({ version }) => version === base.manifest.version) &&
    staleEdgeRows(base.sizes, snapshot, named, all);
  const blocks = blocksOf(snapshot.deltas, 'edge');
  // Both ways make the same exchanges, so each shard chooses for itself.
  const built = yield* base &&
  stale &&
  countOf(stale.blocks) <= Math.max(ALWAYS_FEW_ROWS, STALE_SHARE * countOf(blocks))
    ? fromBase(base, snapshot, masterCount, stale)
    : fromRows(snapshot, masterCount, blocks, new Int32Array(0));
  if (!last || last.manifest.version <= built.manifest.version) memory.built = built;
  return built;
}

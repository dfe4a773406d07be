/**
 * Builds a shard after an append, from what was built for an earlier version, the base. Only the stale edge rows are
 * resolved. The result is spliced together from those fresh edges and the other edges of the base.
 *
 * Edges stay in the order of their first rows. If a part had 5 rows, of which row 2 is stale, and has gained 2 more:
 *
 *     row now      0     1     2      3     4     5      6
 *     comes from   base  base  fresh  base  base  fresh  fresh
 *     row there    0     1     0      3     4     1      2
 *
 * Cost: resolving the stale rows and all vertex rows, and copying the other edges.
 */
import { lowerBound } from '../../columns/arrays.ts';
import {
  type ShiftedStretch,
  type Stretch,
  spliceColumn,
  spliceInts,
  spliceShifted,
  spliceStates,
} from '../../graph/shard/splice.ts';
import type { Program } from '../superstep/program.ts';
import { type Built, buildFromRows } from './build-from-rows.ts';
import type { StaleRows } from './changes.ts';
import { firstAddresses, type ShardVersion } from './shard-rows.ts';

/** The two sources of a splice. */
const BASE = 0;
const FRESH = 1;

export function* buildFromBase(
  version: ShardVersion,
  masterCount: number,
  base: Built,
  stale: StaleRows,
): Program<Built> {
  // For each local vertex of the base, this holds its address now, and after `buildFromRows` its local number now.
  const verticesNow = addressesNow(base, version);
  const fresh = yield* buildFromRows(version, masterCount, stale.blocks, verticesNow);
  const stretches = edgeStretches(rowStretches(base, fresh, stale), base, fresh);

  const src = spliceEnds(base.edges.src, fresh.edges.src, stretches, verticesNow);
  const dst = spliceEnds(base.edges.dst, fresh.edges.dst, stretches, verticesNow);
  // A plain edge list has the states of all its edges already.
  if (!fresh.firstRows) return { ...fresh, edges: { ...fresh.edges, src, dst } };

  const ids = base.edges.ids && fresh.edges.ids && spliceColumn([base.edges.ids, fresh.edges.ids], stretches);
  const states = spliceStates([base.edges.states, fresh.edges.states], stretches);
  return {
    ...fresh,
    edges: { src, dst, ids, states },
    firstRows: spliceShifted([base.firstRows, fresh.firstRows], stretches),
    hasRemoved: base.hasRemoved || fresh.hasRemoved,
  };
}

/** Returns the address that each local vertex of the base has now. It moves up when earlier parts gain masters. */
function addressesNow(base: Built, version: ShardVersion): Int32Array {
  const { assignment, shard } = version;
  const firstBefore = firstAddresses({ ...version, manifest: base.manifest });
  const firstNow = firstAddresses(version);
  const partsByShard = Array.from({ length: shard.count }, (): number[] => []);
  for (const [part, shardIndex] of assignment.entries()) partsByShard[shardIndex].push(part);

  // The addresses of each shard come in ascending order, so a cursor for each passes over its parts once.
  const cursors = new Int32Array(shard.count);
  return base.cut.addresses.map((address) => {
    const shardIndex = address % shard.count;
    const parts = partsByShard[shardIndex];
    let cursor = cursors[shardIndex];
    while (cursor + 1 < parts.length && firstBefore[parts[cursor + 1]] <= address) cursor++;
    cursors[shardIndex] = cursor;
    return address + firstNow[parts[cursor]] - firstBefore[parts[cursor]];
  });
}

/**
 * Lists all edge rows of the new version, in order, as stretches of the rows of the base and of the fresh rows. The
 * `shift` of a stretch leads from a row's number there to its number now.
 */
function rowStretches(base: Built, fresh: Built, stale: StaleRows): ShiftedStretch[] {
  const stretches: ShiftedStretch[] = [];
  // Where the current part's rows begin: in the base, among the fresh rows, and now.
  let baseStart = 0;
  let freshStart = 0;
  let startNow = 0;

  for (const [part, staleRows] of stale.rowsByPart.entries()) {
    const baseRowCount = base.sizes[part].edge;
    const keep = (from: number, to: number): void => {
      if (from >= to) return;
      stretches.push({ source: BASE, from: baseStart + from, to: baseStart + to, shift: startNow - baseStart });
    };

    // Each round takes the rows up to the next stale one from the base, and then a run of consecutive stale rows.
    let nextRow = 0;
    let runStart = 0;
    while (runStart < staleRows.length) {
      let runEnd = runStart + 1;
      while (runEnd < staleRows.length && staleRows[runEnd] === staleRows[runEnd - 1] + 1) runEnd++;

      keep(nextRow, staleRows[runStart]);
      const from = freshStart + runStart;
      stretches.push({ source: FRESH, from, to: freshStart + runEnd, shift: startNow + staleRows[runStart] - from });
      nextRow = staleRows[runEnd - 1] + 1;
      runStart = runEnd;
    }
    keep(nextRow, baseRowCount);

    baseStart += baseRowCount;
    freshStart += staleRows.length;
    startNow += fresh.sizes[part].edge;
  }
  return stretches;
}

/** Turns stretches of rows into stretches of the edges that have their first rows there. */
function edgeStretches(ofRows: readonly ShiftedStretch[], base: Built, fresh: Built): ShiftedStretch[] {
  const ofEdges = ofRows.map((stretch) => {
    const { firstRows } = stretch.source === BASE ? base : fresh;
    // In a plain edge list, each row is an edge.
    if (!firstRows) return stretch;
    const firstEdgeFrom = (row: number): number => lowerBound(firstRows, 0, firstRows.length, row);
    return { ...stretch, from: firstEdgeFrom(stretch.from), to: firstEdgeFrom(stretch.to) };
  });
  return ofEdges.filter(({ from, to }) => from < to);
}

/** Splices the sources or the targets of the edges. Those from the base get the local numbers that they have now. */
function spliceEnds(
  baseEnds: Int32Array,
  freshEnds: Int32Array,
  stretches: readonly Stretch[],
  verticesNow: Int32Array,
): Int32Array {
  return spliceInts(stretches, (target, { source, from, to }) => {
    if (source === BASE) copyRenumbered(target, baseEnds, from, verticesNow);
    else target.set(freshEnds.subarray(from, to));
  });
}

function copyRenumbered(target: Int32Array, vertices: Int32Array, from: number, newNumbers: Int32Array): void {
  for (let at = 0; at < target.length; at++) target[at] = newNumbers[vertices[from + at]];
}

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
 * The states of the vertices are spliced likewise, from those of the base and those of the vertices with new rows. What
 * steps have derived from the base is handed on, together with the vertices whose edges have changed.
 *
 * Cost: resolving the stale rows and the rows of their ends, and copying the rest. A plain edge list needs neither
 * (plain-edges.ts).
 */
import { concatInts, lowerBound, positionsOf } from '../../columns/arrays.ts';
import { mastersOf } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import {
  copyShifted,
  type ShiftedStretch,
  type Stretch,
  spliceColumn,
  spliceInts,
  spliceShifted,
  spliceStates,
} from '../../graph/shard/splice.ts';
import { dropStateless } from '../../graph/time/states.ts';
import { handOn } from '../adjacency/carry-over.ts';
import { sortedDistinct } from '../indexes/key-set.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import type { Built } from './build-from-rows.ts';
import { addedSince, type PartSizes, sizesOf } from './changes.ts';
import { involvedRows } from './involved-rows.ts';
import { isPlainEdgeList, lazyPlainEdges } from './plain-edges.ts';
import { type Resolved, resolve } from './resolve.ts';
import { addressesOf, firstAddresses, type ShardVersion, shardRowsOf } from './shard-rows.ts';
import type { StaleRows } from './stale-rows.ts';

/** The two sources of a splice. */
const BASE = 0;
const FRESH = 1;

export function* buildFromBase(
  version: ShardVersion,
  masterCount: number,
  base: Built,
  stale: StaleRows,
): Program<Built> {
  const { manifest, shard } = version;
  // These three hold addresses at first, and `buildCut` turns them into the local vertices of the new version.
  const newNumbers = addressesNow(base, version);
  const src = addressesOf(version, stale.blocks, 'src');
  const dst = addressesOf(version, stale.blocks, 'dst');
  const cut = yield* buildCut(shard, masterCount, [newNumbers, src, dst]);

  const sizes = sizesOf(version);
  const derived = handOn(base.derived, { newNumbers, touched: sortedDistinct(concatInts([src, dst])) });
  const common = { manifest, sizes, cut, derived };
  if (isPlainEdgeList(manifest)) return { ...common, ...lazyPlainEdges(version, cut) };

  const changedMasters = mastersWithNewRows(base, version);
  const involved = yield* involvedRows(version, cut, [changedMasters, src, dst], stale.blocks);
  const fresh = yield* resolve(cut, manifest.schema, shardRowsOf(involved, stale.blocks, { src, dst }));

  const earlier = base as Resolved;
  const ofEdges = edgeStretches(rowStretches(base.sizes, sizes, stale), earlier, fresh);
  const ofMasters = masterStretches(newNumbers.subarray(0, base.cut.masterCount), changedMasters, masterCount);
  return {
    ...common,
    vertices: spliceStates([earlier.vertices, fresh.vertices], ofMasters),
    edges: spliceEdges(earlier.edges, fresh.edges, ofEdges, newNumbers),
    firstRows: spliceShifted([earlier.firstRows, fresh.firstRows], ofEdges),
    hasRemoved: earlier.hasRemoved || fresh.hasRemoved,
  };
}

// Vertices

/** Returns the address that each local vertex of the base has now. It moves up when earlier parts gain masters. */
function addressesNow(base: Built, version: ShardVersion): Int32Array {
  const { masterCount, replicaOffsets, addresses: before } = base.cut;
  const firstBefore = firstAddresses({ ...version, manifest: base.manifest });
  const firstNow = firstAddresses(version);

  const addresses = new Int32Array(before.length);
  for (const [part, owner] of version.assignment.entries()) {
    // The vertices whose masters are on one shard are together and ascend, so those of one part are together too.
    const isHere = owner === version.shard.index;
    const groupStart = isHere ? 0 : replicaOffsets[owner];
    const groupEnd = isHere ? masterCount : replicaOffsets[owner + 1];
    const endAddress = firstBefore[part] + base.manifest.mastersPerPart[part] * version.shard.count;
    const from = lowerBound(before, groupStart, groupEnd, firstBefore[part]);
    const to = lowerBound(before, from, groupEnd, endAddress);
    copyShifted(addresses.subarray(from, to), before, from, firstNow[part] - firstBefore[part]);
  }
  return addresses;
}

/** Returns the masters that have a new row or a new removal. There may be repeats. */
function mastersWithNewRows(base: Built, version: ShardVersion): Int32Array {
  const blocks = [...addedSince(base.sizes, version, 'vertex'), ...addedSince(base.sizes, version, 'remove-vertex')];
  return mastersOf(addressesOf(version, blocks, 'id'), version.shard.count);
}

/** Lists all masters of the new version, in order. Those that are new or have changed are fresh. */
function masterStretches(newNumbers: Int32Array, changedMasters: Int32Array, masterCount: number): Stretch[] {
  const inBase = positionsOf(newNumbers, masterCount);
  for (const master of changedMasters) inBase[master] = -1;
  const isFresh = (master: number): boolean => inBase[master] < 0;

  const stretches: Stretch[] = [];
  let from = 0;
  while (from < masterCount) {
    let to = from + 1;
    // Masters keep their order, so neighbours that both come from the base were neighbours there too.
    while (to < masterCount && isFresh(to) === isFresh(from)) to++;
    if (isFresh(from)) stretches.push({ source: FRESH, from, to });
    else stretches.push({ source: BASE, from: inBase[from], to: inBase[to - 1] + 1 });
    from = to;
  }
  return stretches;
}

// Edges

/**
 * Lists all edge rows of the new version, in order, as stretches of the rows of the base and of the fresh rows. The
 * `shift` of a stretch leads from a row's number there to its number now.
 */
function rowStretches(baseSizes: PartSizes, sizesNow: PartSizes, stale: StaleRows): ShiftedStretch[] {
  const stretches: ShiftedStretch[] = [];
  // Where the current part's rows begin: in the base, among the fresh rows, and now.
  let baseStart = 0;
  let freshStart = 0;
  let startNow = 0;

  for (const [part, staleRows] of stale.rowsByPart.entries()) {
    const baseRowCount = baseSizes[part].edge;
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
    startNow += sizesNow[part].edge;
  }
  return stretches;
}

/** Turns stretches of rows into stretches of the edges that have their first rows there. */
function edgeStretches(ofRows: readonly ShiftedStretch[], base: Resolved, fresh: Resolved): ShiftedStretch[] {
  const ofEdges = ofRows.map((stretch) => {
    const { firstRows } = stretch.source === BASE ? base : fresh;
    const firstEdgeFrom = (row: number): number => lowerBound(firstRows, 0, firstRows.length, row);
    return { ...stretch, from: firstEdgeFrom(stretch.from), to: firstEdgeFrom(stretch.to) };
  });
  return ofEdges.filter(({ from, to }) => from < to);
}

function spliceEdges(base: Edges, fresh: Edges, stretches: readonly Stretch[], newNumbers: Int32Array): Edges {
  // The ends that come from the base get the local numbers that they have now.
  const spliceEnds = (end: 'src' | 'dst'): Int32Array =>
    spliceInts(stretches, (target, { source, from, to }) => {
      if (source === BASE) copyRenumbered(target, base[end], from, newNumbers);
      else target.set(fresh[end].subarray(from, to));
    });
  const states = spliceStates([base.states, fresh.states], stretches);
  return {
    src: spliceEnds('src'),
    dst: spliceEnds('dst'),
    ids: base.ids && fresh.ids && spliceColumn([base.ids, fresh.ids], stretches),
    // Every edge has a state. This only leaves the owners out if none has two.
    states: states.owner ? dropStateless(states).states : states,
  };
}

function copyRenumbered(target: Int32Array, vertices: Int32Array, from: number, newNumbers: Int32Array): void {
  for (let at = 0; at < target.length; at++) target[at] = newNumbers[vertices[from + at]];
}

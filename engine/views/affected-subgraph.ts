/**
 * The piece of a graph that an append can have changed, as it was and as it is. A step whose results are local gives the same on a
 * piece as on the whole, and what the two pieces have in common cancels out. Parts only gain rows, so both come from the new version.
 */
import { concatInts, IntList, indicesWhere, sum } from '../../columns/arrays.ts';
import { TextIndex } from '../../columns/text-index.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { boundsOfBlock, lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import {
  addedSince,
  addIds,
  CHANGED,
  markByEnds,
  markByIds,
  marksOf,
  newMarks,
  type PartSizes,
  touchedBy,
} from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program } from '../superstep/program.ts';

/** What a view knows of the version that it has reached. */
export interface Reached {
  readonly manifest: Manifest;
  readonly sizes: PartSizes;
}

/** A block, how many of its rows are old, and 1 for each row that is in the piece. */
interface Choice {
  readonly part: number;
  readonly block: Block;
  readonly oldCount: number;
  marks?: Uint8Array;
}

/** Past this share of the edges, starting afresh is as quick. */
const MOST_CHANGED = 1 / 4;
const ALWAYS_FEW_ROWS = 50_000;

function choicesOf({ sizes }: Reached, { deltas }: ShardVersion): Choice[] {
  const left = sizes.map((size) => ({ ...size }));
  return deltas.flatMap(({ part, blocks }) =>
    blocks.map((block) => {
      const oldCount = Math.max(0, Math.min(block.count, left[part][block.kind]));
      left[part][block.kind] -= block.count;
      return {
        part,
        block,
        oldCount,
        marks: oldCount < block.count ? new Uint8Array(block.count).fill(1, oldCount) : undefined,
      };
    }),
  );
}

function marksFor(choice: Choice): Uint8Array {
  choice.marks ??= new Uint8Array(choice.block.count);
  return choice.marks;
}

function chooseDuring(choice: Choice, ranges: readonly TimeRange[]): void {
  for (const [from, to] of ranges) {
    if (boundsOfBlock(choice.block).from >= to || boundsOfBlock(choice.block).to <= from) continue;
    const [{ start, end }, marks] = [lifetimesOf([choice.block]), marksFor(choice)];
    for (let row = 0; row < marks.length; row++) if (start[row] < to && end[row] > from) marks[row] = 1;
  }
}

const chosenRows = ({ marks }: Choice, count = marks?.length ?? 0): Int32Array =>
  indicesWhere(marks ? count : 0, (row) => marks?.[row] !== 0);

/** The vertices that the chosen rows name. */
function namedBy(choices: readonly Choice[]): Int32Array {
  const named = new IntList();
  for (const choice of choices) {
    const { id, src, dst } = choice.block;
    const rows = chosenRows(choice);
    for (const vertices of [id, src, dst])
      if (vertices) for (const row of rows) if (vertices[row] >= 0) named.push(vertices[row]);
  }
  return Int32Array.from(new Set(named.view()));
}

export interface AffectedSubgraphs {
  /** Missing where it has no edges, and no vertex matters. */
  readonly before?: ShardVersion;
  readonly after: ShardVersion;
}

/**
 * With `ranges`, it also has whatever exists at those times. For the sake of `vertices`, it has all edges of each vertex that may
 * have changed. Nothing if that is much of the graph.
 */
export function* affectedSubgraphsOf(
  reached: Reached,
  snapshot: ShardVersion,
  ranges: readonly TimeRange[],
  of: 'vertices' | 'edges',
): Program<AffectedSubgraphs | undefined> {
  const { shard, manifest } = snapshot;
  const choices = choicesOf(reached, snapshot);
  const ofKind = (...kinds: RowKind[]): Choice[] => choices.filter(({ block }) => kinds.includes(block.kind));
  const [edges, aboutVertices] = [ofKind('edge'), ofKind('vertex', 'remove-vertex')];
  const hasOthers = sum(Object.values(manifest.rowCounts)) > manifest.rowCounts.edge;
  function* involved(from: readonly Choice[]): Program<Uint8Array> {
    const marks = newMarks(snapshot);
    for (const vertex of concatInts(yield* allGather(shard, namedBy(from)))) marks[vertex] = CHANGED;
    return marks;
  }
  const chooseByEnds = (marks?: Uint8Array): void => {
    for (const choice of marks ? edges : [])
      markByEnds(marksFor(choice), choice.block.src as Int32Array, choice.block.dst as Int32Array, marks as Uint8Array);
  };
  // All rows of an edge have the same ends, so only a choice by time or by id can part them.
  const idsOf = (from: readonly Choice[]): TextIndex => {
    const ids = new TextIndex();
    for (const choice of from) if (choice.block.edgeIds) addIds(ids, choice.block.edgeIds, chosenRows(choice));
    return ids;
  };
  const chooseByIds = (among: readonly Choice[], ids: TextIndex): void => {
    for (const choice of ids.texts.count > 0 ? among : [])
      if (choice.block.edgeIds) markByIds(marksFor(choice), choice.block.edgeIds, ids);
  };

  for (const choice of of === 'vertices' ? [...edges, ...ofKind('vertex')] : edges) chooseDuring(choice, ranges);
  chooseByIds(edges, idsOf([...edges, ...ofKind('remove-edge')]));
  if (hasOthers)
    chooseByEnds(
      marksOf(
        snapshot,
        yield* allGather(
          shard,
          touchedBy((kind) => addedSince(reached.sizes, snapshot, kind)),
        ),
      ),
    );
  if (of === 'vertices') chooseByEnds(yield* involved([...edges, ...aboutVertices]));
  if (hasOthers) {
    const marks = yield* involved([...edges, ...aboutVertices]);
    for (const choice of [...aboutVertices, ...ofKind('remove-edge')]) {
      const [{ id, src = id as Int32Array, dst = src }, own] = [choice.block, marksFor(choice)];
      for (let row = 0; row < own.length; row++) if (src[row] >= 0) own[row] |= marks[src[row]] & marks[dst[row]];
    }
    chooseByIds(ofKind('remove-edge'), idsOf(edges));
  }

  const pieceOf = (countOf: (choice: Choice) => number, horizon: number): [ShardVersion, number] => {
    const blocks = snapshot.assignment.map((): Block[] => []);
    let rowCount = 0;
    for (const choice of choices) {
      const rows = chosenRows(choice, countOf(choice));
      rowCount += rows.length;
      if (rows.length > 0)
        blocks[choice.part].push(rows.length === choice.block.count ? choice.block : takeBlock(choice.block, rows));
    }
    const deltas = snapshot.deltas.map((delta) => ({ ...delta, blocks: blocks[delta.part].splice(0) }));
    // In a plain edge list every numbered vertex is taken to exist, which does not hold of a piece.
    const rowCounts = of === 'vertices' ? { ...manifest.rowCounts, vertex: 1 } : manifest.rowCounts;
    return [{ ...snapshot, manifest: { ...manifest, horizon, rowCounts }, deltas, memory: undefined }, rowCount];
  };
  const [before, oldRows] = pieceOf(({ oldCount }) => oldCount, reached.manifest.horizon);
  const [after, rows] = pieceOf(({ block }) => block.count, manifest.horizon);
  const all = yield* allGather(shard, [oldRows, rows]);
  const [oldTotal, total] = [0, 1].map((at) => sum(all.map((each) => each[at])));
  if (total > Math.max(ALWAYS_FEW_ROWS, MOST_CHANGED * manifest.rowCounts.edge)) return undefined;
  return { before: oldTotal > 0 ? before : undefined, after };
}

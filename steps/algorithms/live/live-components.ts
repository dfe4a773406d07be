/**
 * Weak components in a view. A component's label is the address of its member with the smallest id.
 *
 * New edges merge components, which needs only the labels of their ends. Links that break may then split some, which
 * piece-search.ts finds out. Either way, only the vertices whose rows change are given a new label.
 *
 * The search needs lists of neighbours. Many graphs never lose an edge, so those are built when the first one goes.
 */
import { concatInts, indicesWhere, range, takeInts } from '../../../columns/arrays.ts';
import { compact, concatColumns, type TextColumn, take } from '../../../columns/column.ts';
import { extremeRows } from '../../../columns/grouping.ts';
import { KeySet, sortedDistinct } from '../../../engine/indexes/key-set.ts';
import { allGather, anyOfAll, locally, type Program } from '../../../engine/superstep/program.ts';
import { lookUp } from '../../../engine/superstep/shuffle.ts';
import type { Batch, LiveAlgorithm, Masters, NewValues } from '../../../engine/views/algorithms/live-algorithm.ts';
import type { AddressedGraph } from '../../../engine/views/algorithms/live-vertices.ts';
import { addressOf, mastersOf, type Shard } from '../../../graph/shard/cut.ts';
import { unionFind } from '../weak-components.ts';
import { ComponentLabels } from './component-labels.ts';
import { LiveNeighbours, linkChangesOf, linksWhere } from './live-neighbours.ts';
import { findPieces, type Pieces } from './piece-search.ts';

/** Every shard is told of each edge that joins two components. If one has more of them, all are found anew. */
const MAX_JOINING_EDGES = 2 ** 14;

/** Some of this shard's masters, each in one of `count` groups that are numbered alike on all shards. */
interface Grouping {
  readonly masters: Int32Array;
  readonly groups: Int32Array;
  readonly count: number;
}

export class LiveComponents implements LiveAlgorithm {
  private components = new ComponentLabels();
  private neighbours?: LiveNeighbours;

  constructor(private readonly shard: Shard) {}

  start(_: AddressedGraph, masters: Masters): Program<void> {
    this.components = new ComponentLabels();
    this.components.growTo(masters);
    return locally(undefined);
  }

  *update(batch: Batch): Program<NewValues | undefined> {
    const { shard, components } = this;
    const { ids } = batch.masters;
    components.growTo(batch.masters);
    const brokenEnds = yield* this.changeLinks(batch);

    const joined = yield* this.labelsToJoin(batch);
    if (!joined) return undefined;
    if (joined.first.length > 0) yield* this.merge(joined.first, joined.second, ids);

    if (this.neighbours) {
      const pieces = yield* findPieces(shard, this.neighbours, brokenEnds, components.labels);
      if (!pieces) return undefined;
      if (pieces.oldLabels.length > 0) yield* this.split(pieces, ids);
    }
    return components.takeChanges();
  }

  /** Brings the lists of neighbours up to date, if they are needed. Returns the masters that have lost a neighbour. */
  private *changeLinks({ edges, masters, whole }: Batch): Program<Int32Array> {
    const losesEdges = edges.weights.some((weight) => weight < 0);
    const needsLists = !!this.neighbours || (yield* anyOfAll(this.shard, losesEdges));
    if (!needsLists) return new Int32Array(0);

    const changes = yield* linkChangesOf(this.shard, edges);
    if (this.neighbours) {
      this.neighbours.lists.growTo(masters.count);
      yield* this.neighbours.apply(changes);
    }
    this.neighbours ??= yield* LiveNeighbours.of(yield* whole(), masters.count);

    const { neighbours } = this;
    const broken = linksWhere(changes, (link) => !neighbours.has(changes.masters[link], changes.neighbours[link]));
    return sortedDistinct(broken.masters);
  }

  /** Returns the pairs of labels that new edges join, on any shard, unless they are too many. */
  private *labelsToJoin({ edges }: Batch): Program<{ first: Int32Array; second: Int32Array } | undefined> {
    const added = indicesWhere(edges.weights.length, (edge) => edges.weights[edge] > 0);
    const ends = concatInts([takeInts(edges.src, added), takeInts(edges.dst, added)]);
    const labels = yield* lookUp(this.shard, ends, this.components.labels);
    const targetLabels = labels.subarray(added.length);
    const joining = indicesWhere(added.length, (edge) => labels[edge] !== targetLabels[edge]);

    const pairs = { first: takeInts(labels, joining), second: takeInts(targetLabels, joining) };
    const shards = yield* allGather(this.shard, joining.length > MAX_JOINING_EDGES ? null : pairs);
    if (!shards.every((each) => each !== null)) return undefined;
    return {
      first: concatInts(shards.map(({ first }) => first)),
      second: concatInts(shards.map(({ second }) => second)),
    };
  }

  private *merge(first: Int32Array, second: Int32Array, ids: TextColumn): Program<void> {
    const { shard, components } = this;
    const labels = new KeySet(concatInts([first, second]));
    const positionsIn = (some: Int32Array): Int32Array => some.map((label) => labels.indexOf(label));
    const groups = unionFind(labels.size, positionsIn(first), positionsIn(second));

    // The smallest id of a merged component is that of one of its labels.
    const here = indicesWhere(labels.size, (at) => labels.keys[at] % shard.count === shard.index);
    const masters = mastersOf(takeInts(labels.keys, here), shard.count);
    const newLabels = yield* this.smallestIn({ masters, groups: takeInts(groups, here), count: labels.size }, ids);
    for (const [at, label] of labels.keys.entries()) {
      const newLabel = newLabels[groups[at]];
      if (newLabel === label) continue;
      for (const master of components.membersOf(label)) components.set(master, newLabel);
    }
  }

  private *split({ oldLabels, masters, pieces }: Pieces, ids: TextColumn): Program<void> {
    const newLabels = yield* this.relabel({ masters, groups: pieces, count: oldLabels.length }, ids);

    // Where a piece has taken the smallest id with it, the rest of its component needs another label.
    const takenLabels = oldLabels.filter((label, piece) => label === newLabels[piece]);
    if (takenLabels.length === 0) return;
    const inPieces = new KeySet(masters);
    const rests = [...takenLabels].map((label) =>
      this.components.membersOf(label).filter((master) => !inPieces.has(master)),
    );
    const groups = concatInts(rests.map((members, rest) => members.map(() => rest)));
    yield* this.relabel({ masters: concatInts(rests), groups, count: rests.length }, ids);
  }

  /** Makes a component of each group, and returns their labels. */
  private *relabel(grouping: Grouping, ids: TextColumn): Program<Int32Array> {
    const labels = yield* this.smallestIn(grouping, ids);
    for (const [at, master] of grouping.masters.entries()) this.components.set(master, labels[grouping.groups[at]]);
    return labels;
  }

  /** Returns for each group the address of its member with the smallest id, on any shard. This takes one superstep. */
  private *smallestIn({ masters, groups, count }: Grouping, ids: TextColumn): Program<Int32Array> {
    const { shard } = this;
    const smallestHere = takeInts(masters, extremeRows(take(ids, masters), { ofRow: groups, count }, 1));
    // A group without a member here offers a null id, which is never chosen.
    const offers = yield* allGather(shard, {
      ids: compact(take(ids, smallestHere)),
      addresses: smallestHere.map((master) => addressOf(master, shard.index, shard.count)),
    });
    const ofRow = concatInts(offers.map(() => range(0, count)));
    const chosen = extremeRows(concatColumns(offers.map((offer) => offer.ids)), { ofRow, count }, 1);
    return takeInts(concatInts(offers.map((offer) => offer.addresses)), chosen);
  }
}

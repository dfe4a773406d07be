/**
 * Reads a graph as slices. A slice is the adjacency matrix of one timestamp: its entry for two vertices is the summed
 * weight of the edges between them, or without weights just 1. Direction and loops are ignored, so it is symmetric.
 *
 * A slice is sparse, and each shard has the rows of its own vertices. An edge between a and b becomes two entries:
 * one in the row of a, on a's shard, and one in the row of b, on b's.
 *
 * A timestamp is a stretch of time, such as a day (see summarize.ts). An address is the number by which all shards know
 * a vertex. Here those are the addresses that summarizer.ts gives out.
 */
import { newInts } from '../../columns/allocation.ts';
import { concatFloats, concatInts, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { sortByKey } from '../../columns/order.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { distinctLabels } from '../../engine/superstep/id-ranks.ts';
import { allGather, both, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';

/** Entries of this shard's rows. The three arrays have an item for each entry. */
interface Entries {
  /** The vertex whose row it is in. */
  readonly rows: Int32Array;
  /** The address of the other vertex. */
  readonly neighbours: Int32Array;
  readonly values: Float64Array;
}

/** The entries that are not zero, sorted by row. */
export interface Slice extends Entries {
  /** For each entry, the address of its column. Only vertices that have entries get a column. */
  readonly columns: Int32Array;
  /** The most columns that belong to any one shard. */
  readonly columnsPerShard: number;
  /** The number of entries on all shards. */
  readonly totalEntryCount: number;
}

/** Reads the slices of timestamps in ascending order, in one sweep over the states of this shard's edges. */
export class SliceReader {
  private readonly lifetimes;
  private readonly statesByStart: Int32Array;
  /** How many of those had started by the end of the last timestamp, and which of them were alive during it. */
  private startedCount = 0;
  private alive: Int32Array = new Int32Array(0);

  /** `addresses` has one for each local vertex of the graph, and `weights` one for each state of an edge. */
  constructor(
    private readonly shard: Shard,
    private readonly edges: Edges,
    private readonly addresses: Int32Array,
    private readonly weights?: Float64Array,
  ) {
    this.lifetimes = edges.states.life ?? unboundedLifetimes(edges.states.count);
    this.statesByStart = sortByKey(this.lifetimes.start);
  }

  /** Takes three supersteps: one to send the entries to their rows, and two to number the columns. */
  *read(range: TimeRange): Program<Slice> {
    const { shard, addresses } = this;
    const { src, dst } = this.edges;
    const { owner } = this.edges.states;
    const states = this.sweepTo(range);
    const edges = owner ? takeInts(owner, states) : states;
    const sources = takeInts(addresses, takeInts(src, edges));
    const targets = takeInts(addresses, takeInts(dst, edges));
    const weights = this.weights && takeFloats(this.weights, states);

    const [rows, neighbours, values] = yield* deliver(
      shard,
      concatInts([sources, targets]),
      concatInts([targets, sources]),
      ...(weights ? [concatFloats([weights, weights])] : []),
    );
    return yield* withColumns(shard, mergeEntries(rows, neighbours, values));
  }

  /** Returns the states that count in this timestamp. An edge that has several in it counts by its last. */
  private sweepTo([from, to]: TimeRange): Int32Array {
    const { statesByStart, weights } = this;
    const { start, end } = this.lifetimes;
    const { src, dst } = this.edges;
    const { owner } = this.edges.states;

    const firstNew = this.startedCount;
    while (this.startedCount < statesByStart.length && start[statesByStart[this.startedCount]] < to) {
      this.startedCount++;
    }
    const started = statesByStart.subarray(firstNew, this.startedCount);
    this.alive = concatInts([this.alive, started]).filter((state) => end[state] > from);

    return this.alive.filter((state) => {
      const edge = owner ? owner[state] : state;
      const isLast = !owner || owner[state + 1] !== edge || start[state + 1] >= to;
      return isLast && src[edge] !== dst[edge] && weights?.[state] !== 0;
    });
  }
}

/** Sorts entries by row and neighbour, and makes one of those for the same pair. */
function mergeEntries(givenRows: Int32Array, givenNeighbours: Int32Array, weights?: Float64Array): Entries {
  // The sorts are stable. A pair's weights are added lightest first, so their sum is the same under any placement.
  const byWeight = weights && sortByKey(weights);
  const byNeighbour = sortByKey(new Float64Array(givenNeighbours), byWeight);
  const order = sortByKey(new Float64Array(givenRows), byNeighbour);

  const rows = new IntList();
  const neighbours = new IntList();
  const values = new Float64Array(order.length);
  let lastRow = -1;
  let lastNeighbour = -1;
  for (let at = 0; at < order.length; at++) {
    const entry = order[at];
    if (givenRows[entry] !== lastRow || givenNeighbours[entry] !== lastNeighbour) {
      lastRow = givenRows[entry];
      lastNeighbour = givenNeighbours[entry];
      rows.push(lastRow);
      neighbours.push(lastNeighbour);
    }
    if (weights) values[rows.length - 1] += weights[entry];
    else values[rows.length - 1] = 1;
  }
  return { rows: rows.view(), neighbours: neighbours.view(), values: values.slice(0, rows.length) };
}

/**
 * Gives the columns their addresses, in two supersteps. The matrix is symmetric, so each row is also a column. That
 * column belongs to the row's shard, which numbers it by its position among the rows there.
 */
function* withColumns(shard: Shard, entries: Entries): Program<Slice> {
  const { rows, neighbours } = entries;
  const columnOfVertex = newInts(1 + (rows.at(-1) ?? -1));
  let columnCount = 0;
  for (let entry = 0; entry < rows.length; entry++) {
    const beginsRow = entry === 0 || rows[entry] !== rows[entry - 1];
    if (!beginsRow) continue;
    columnOfVertex[rows[entry]] = addressOf(columnCount, shard.index, shard.count);
    columnCount++;
  }

  const { distinct, ofRow: neighbourOfEntry } = distinctLabels(neighbours);
  const [columns, counts] = yield* both(
    lookUp(shard, distinct, columnOfVertex),
    allGather(shard, { columnCount, entryCount: rows.length }),
  );
  return {
    ...entries,
    columns: takeInts(columns, neighbourOfEntry),
    columnsPerShard: Math.max(...counts.map((each) => each.columnCount)),
    totalEntryCount: sum(counts.map((each) => each.entryCount)),
  };
}

/**
 * The slices of the last few timestamps. It is only a cache: it reads whichever slices it lacks, which is all of them
 * the first time, and one from then on.
 */
export class SlidingWindow {
  private readonly slices: Slice[] = [];
  private nextTimestamp = 0;

  constructor(
    private readonly reader: SliceReader,
    private readonly ranges: readonly TimeRange[],
  ) {}

  /**
   * Returns up to `count` slices that end with a timestamp, oldest first, and lets go of all others. From one call to
   * the next, `last` must rise and `count` must not.
   */
  *endingAt(last: number, count: number): Program<readonly Slice[]> {
    const firstMissing = Math.max(this.nextTimestamp, last - count + 1);
    for (let timestamp = firstMissing; timestamp <= last; timestamp++) {
      while (this.slices.length >= count) this.slices.shift();
      this.slices.push(yield* this.reader.read(this.ranges[timestamp]));
    }
    this.nextTimestamp = last + 1;
    return this.slices;
  }
}

/**
 * Chooses a first row, its centre, for each empty cluster of k-means. This is greedy k-means++: it draws rows that are
 * far from the centres so far as candidates, and takes those that bring all rows nearest to a centre.
 *
 * Taking one centre at a time would cost supersteps in proportion to the clusters. So each round fills half of the
 * clusters that are still empty, in two supersteps: one to draw the candidates, and one to add up what each would gain.
 *
 * The nearness of a row is its greatest dot product with any centre so far.
 *
 * A row is the vector of one vertex, and all rows have the length `UNIT` (see matrix.ts). So a dot product is a cosine
 * times UNIT². The gain of a candidate is how much the nearness of all rows would rise if it became a centre. For
 * example, take three rows whose nearness is 0.9, 0.2 and 0, written as cosines. A candidate that has the cosines 0.5,
 * 0.7 and 1 with them gains 0 + 0.5 + 1.
 */
import { concatInts, indicesWhere, sum, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { fineUniform } from '../../engine/random/chance.ts';
import { allGather, memoized, type Program, pause } from '../../engine/superstep/program.ts';
import type { Centroids } from './centroids.ts';
import { UNIT, type UnitMatrix } from './matrix.ts';

const CANDIDATES_PER_CENTRE = 4;
const CANDIDATES_PER_PAUSE = 64;
/** A row whose cosine with a centre is this great is the same as that centre but for rounding, and is not drawn. */
const SAME_DIRECTION = 0.9999;
/** A candidate keeps at least this share of its gain when a similar one is chosen. */
const MIN_KEPT_GAIN = 0.01;

/** A row of any shard, with its entries. */
interface Candidate {
  readonly shardIndex: number;
  readonly row: number;
  /** Its random number in the draw. The rows with the lowest tickets become candidates. */
  readonly ticket: number;
  readonly columns: Int32Array;
  readonly values: Int32Array;
}

/** For each candidate, what it would do as a centre. */
interface Ratings {
  /** How much it would add to the nearness of all rows. */
  readonly gains: Float64Array;
  /**
   * Its typical dot product with the rows that it is near to. That is Σ dot² / Σ dot over all other rows: a mean in
   * which each dot product is its own weight, so that the many distant rows hardly count.
   */
  readonly typicalDots: Float64Array;
}

/**
 * Gives each of the `empty` clusters one row, as long as there are rows to draw. `nearness` has a value for each of
 * this shard's rows, and is raised in place as centres are chosen. A row whose nearness is infinite is never drawn.
 */
export function* seedClusters(
  centroids: Centroids,
  empty: Int32Array,
  randomKey: number,
  nearness: Float64Array = new Float64Array(centroids.labels.length),
): Program<void> {
  const { matrix } = centroids;
  const overlap = new Overlap(matrix);
  const rows = new IntList();
  const targets = new IntList();

  let seededCount = 0;
  for (let round = 0; seededCount < empty.length; round++) {
    const centreCount = Math.ceil((empty.length - seededCount) / 2);
    const candidateCount = CANDIDATES_PER_CENTRE * (centreCount + 1);
    const candidates = yield* drawCandidates(matrix, nearness, candidateCount, hashPair(randomKey, round));
    if (candidates.length === 0) break;

    const ratings = yield* rateCandidates(candidates, nearness, overlap);
    for (const centre of chooseCentres(candidates, ratings, centreCount, matrix.columnSizes.length)) {
      for (const row of overlap.with(centre)) nearness[row] = Math.max(nearness[row], overlap.dots[row]);
      if (centre.shardIndex === matrix.shard.index) {
        rows.push(centre.row);
        targets.push(empty[seededCount]);
      }
      seededCount++;
    }
  }
  yield* centroids.move(rows.view(), targets.view());
}

/** Lists the entries of a matrix by column, which tells for each column the rows that have it. */
const entriesByColumn = memoized(({ offsets, columns, values, columnSizes }: UnitMatrix) => {
  const byColumn = bucket(columns, columnSizes.length);
  return {
    offsets: byColumn.offsets,
    rows: takeInts(keysOf(offsets), byColumn.items),
    values: takeInts(values, byColumn.items),
  };
});

/** Compares one candidate at a time with this shard's rows, at the cost of only the entries that they share. */
class Overlap {
  /** Each row's dot product with the last candidate. */
  readonly dots: Float64Array;
  private readonly rows = new IntList();

  constructor(readonly matrix: UnitMatrix) {
    this.dots = new Float64Array(matrix.vertices.length);
  }

  /** Returns the rows that share a column with the candidate, and sets `dots`. */
  with(candidate: Candidate): Int32Array {
    const { dots, rows: found } = this;
    for (let at = 0; at < found.length; at++) dots[found.at(at)] = 0;
    found.length = 0;

    const { offsets, rows, values } = entriesByColumn(this.matrix);
    for (let entry = 0; entry < candidate.columns.length; entry++) {
      const column = candidate.columns[entry];
      const value = candidate.values[entry];
      for (let at = offsets[column]; at < offsets[column + 1]; at++) {
        if (dots[rows[at]] === 0) found.push(rows[at]);
        dots[rows[at]] += value * values[at];
      }
    }
    return found.view();
  }
}

/**
 * Draws `count` rows of all shards, each with a chance in proportion to its distance from the nearest centre.
 * A row's ticket is an exponential random number divided by that distance, and the lowest tickets win. So each shard
 * need only send its own lowest.
 */
function* drawCandidates(matrix: UnitMatrix, nearness: Float64Array, count: number, key: number): Program<Candidate[]> {
  const { shard, offsets, squaredLengths, keys } = matrix;
  const eligible = indicesWhere(nearness.length, (row) => nearness[row] < SAME_DIRECTION * squaredLengths[row]);
  const tickets = new Float64Array(nearness.length);
  for (const row of eligible) {
    const distance = squaredLengths[row] - nearness[row];
    tickets[row] = -Math.log(fineUniform(key, keys[0][row], keys[1][row])) / distance;
  }

  // The entries of all drawn rows travel in one array, which is much quicker to send than an array for each.
  const rows = sortByKey(tickets, eligible).slice(0, count);
  const joinEntries = (entries: Int32Array): Int32Array =>
    concatInts(Array.from(rows, (row) => entries.subarray(offsets[row], offsets[row + 1])));
  const frames = yield* allGather(shard, {
    rows,
    tickets: Float64Array.from(rows, (row) => tickets[row]),
    entryCounts: rows.map((row) => offsets[row + 1] - offsets[row]),
    columns: joinEntries(matrix.columns),
    values: joinEntries(matrix.values),
  });

  const candidates: Candidate[] = [];
  for (const [shardIndex, frame] of frames.entries()) {
    let first = 0;
    for (const [at, row] of frame.rows.entries()) {
      const end = first + frame.entryCounts[at];
      const columns = frame.columns.subarray(first, end);
      const values = frame.values.subarray(first, end);
      candidates.push({ shardIndex, row, ticket: frame.tickets[at], columns, values });
      first = end;
    }
  }
  return candidates.sort((a, b) => a.ticket - b.ticket).slice(0, count);
}

// Each shard adds up three numbers for each candidate: its gain, its dot products with the other rows, and the squares
// of those.
const GAIN = 0;
const DOT_SUM = 1;
const DOT_SQUARE_SUM = 2;
const TALLY_COUNT = 3;

/** Compares every candidate with the rows of all shards. One superstep. */
function* rateCandidates(candidates: readonly Candidate[], nearness: Float64Array, overlap: Overlap): Program<Ratings> {
  const { dots } = overlap;
  const { shard } = overlap.matrix;
  const tallies = new Float64Array(TALLY_COUNT * candidates.length);
  for (const [at, candidate] of candidates.entries()) {
    const first = TALLY_COUNT * at;
    const candidateRow = candidate.shardIndex === shard.index ? candidate.row : -1;
    for (const row of overlap.with(candidate)) {
      tallies[first + GAIN] += Math.max(0, dots[row] - nearness[row]);
      if (row === candidateRow) continue;
      // Scaled down, so that the sum of the squares stays an exact integer.
      const scaledDot = Math.round(dots[row] / UNIT);
      tallies[first + DOT_SUM] += scaledDot;
      tallies[first + DOT_SQUARE_SUM] += scaledDot * scaledDot;
    }
    if ((at + 1) % CANDIDATES_PER_PAUSE === 0) yield* pause();
  }

  const all = yield* allGather(shard, tallies);
  const total = (at: number, tally: number): number => sum(all.map((each) => each[TALLY_COUNT * at + tally]));
  return {
    gains: Float64Array.from(candidates, (_, at) => total(at, GAIN)),
    typicalDots: Float64Array.from(candidates, (_, at) => (UNIT * total(at, DOT_SQUARE_SUM)) / total(at, DOT_SUM)),
  };
}

/**
 * Chooses the candidates with the greatest gains, one by one. Two candidates from the same group of rows would claim
 * the same gain. So once a centre is chosen, the gain of each other candidate is multiplied by 1 - dot / typicalDot,
 * where `dot` is its dot product with that centre. A candidate that shares no column with the centre keeps all its
 * gain. One that is as near as the centre's typical neighbour keeps almost none.
 */
function chooseCentres(
  candidates: readonly Candidate[],
  { gains, typicalDots }: Ratings,
  centreCount: number,
  columnCount: number,
): Candidate[] {
  const candidateOfEntry = concatInts(candidates.map(({ columns }, at) => columns.map(() => at)));
  const values = concatInts(candidates.map((candidate) => candidate.values));
  const { offsets, items: entries } = bucket(concatInts(candidates.map(({ columns }) => columns)), columnCount);

  function dotsWithCandidates(centre: Candidate): Float64Array {
    const dots = new Float64Array(candidates.length);
    for (let entry = 0; entry < centre.columns.length; entry++) {
      const column = centre.columns[entry];
      for (let at = offsets[column]; at < offsets[column + 1]; at++) {
        dots[candidateOfEntry[entries[at]]] += centre.values[entry] * values[entries[at]];
      }
    }
    return dots;
  }

  const centres: Candidate[] = [];
  while (centres.length < Math.min(centreCount, candidates.length)) {
    const best = gains.reduce((greatest, gain, at) => (gain > gains[greatest] ? at : greatest), 0);
    centres.push(candidates[best]);

    const dots = dotsWithCandidates(candidates[best]);
    const typicalDot = typicalDots[best] || 1;
    for (let at = 0; at < gains.length; at++) {
      if (dots[at] > 0) gains[at] *= Math.max(MIN_KEPT_GAIN, 1 - dots[at] / typicalDot);
    }
    // No other gain is negative, so it is not chosen again.
    gains[best] = -1;
  }
  return centres;
}

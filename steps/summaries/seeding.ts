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
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { allGather, memoized, type Program, pause } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Candidates, drawCandidates } from './candidates.ts';
import { type Centroids, sumOfTallies } from './centroids.ts';
import { UNIT } from './matrix.ts';
import { entriesByColumn, Overlap } from './overlap.ts';

const CANDIDATES_PER_CENTRE = 4;
const CANDIDATES_PER_PAUSE = 64;
/** A candidate keeps at least this share of its gain when a similar one is chosen. */
const MIN_KEPT_GAIN = 0.01;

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

/** All starts of k-means on one matrix share these lists. */
const entriesOfMatrix = memoized(entriesByColumn);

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
  const overlap = new Overlap(entriesOfMatrix(matrix));
  const rows = new IntList();
  const targets = new IntList();

  let seededCount = 0;
  for (let round = 0; seededCount < empty.length; round++) {
    const centreCount = Math.ceil((empty.length - seededCount) / 2);
    const draw = { matrix, nearness, randomKey: hashPair(randomKey, round) };
    const candidates = yield* drawCandidates(draw, CANDIDATES_PER_CENTRE * (centreCount + 1));
    if (candidates.localRows.length === 0) break;

    const ratings = yield* rateCandidates(matrix.shard, candidates, nearness, overlap);
    for (const centre of chooseCentres(candidates, ratings, centreCount)) {
      overlap.compareWith(candidates, centre);
      raiseNearness(nearness, overlap);
      if (candidates.localRows[centre] >= 0) {
        rows.push(candidates.localRows[centre]);
        targets.push(empty[seededCount]);
      }
      seededCount++;
    }
  }
  yield* centroids.move(rows.view(), targets.view());
}

function raiseNearness(nearness: Float64Array, { rows, dots, count }: Overlap): void {
  for (let at = 0; at < count; at++) {
    const row = rows[at];
    if (dots[row] > nearness[row]) nearness[row] = dots[row];
  }
}

// Each shard adds up three numbers for each candidate: its gain, its dot products with the other rows, and the squares
// of those.
const GAIN = 0;
const DOT_SUM = 1;
const DOT_SQUARE_SUM = 2;
const TALLY_COUNT = 3;

/** Compares every candidate with the rows of all shards. One superstep. */
function* rateCandidates(
  shard: Shard,
  candidates: Candidates,
  nearness: Float64Array,
  overlap: Overlap,
): Program<Ratings> {
  const { localRows } = candidates;
  const tallies = new Float64Array(TALLY_COUNT * localRows.length);
  for (let candidate = 0; candidate < localRows.length; candidate++) {
    overlap.compareWith(candidates, candidate);
    tallies.set(talliesOf(overlap, nearness, localRows[candidate]), TALLY_COUNT * candidate);
    if ((candidate + 1) % CANDIDATES_PER_PAUSE === 0) yield* pause();
  }

  const totals = sumOfTallies(yield* allGather(shard, tallies));
  const gains = new Float64Array(localRows.length);
  const typicalDots = new Float64Array(localRows.length);
  for (let candidate = 0; candidate < localRows.length; candidate++) {
    const first = TALLY_COUNT * candidate;
    gains[candidate] = totals[first + GAIN];
    typicalDots[candidate] = (UNIT * totals[first + DOT_SQUARE_SUM]) / totals[first + DOT_SUM];
  }
  return { gains, typicalDots };
}

/** Returns the three tallies of the candidate that was last compared. */
function talliesOf({ rows, dots, count }: Overlap, nearness: Float64Array, candidateRow: number): number[] {
  let gain = 0;
  let dotSum = 0;
  let dotSquareSum = 0;
  for (let at = 0; at < count; at++) {
    const row = rows[at];
    const dot = dots[row];
    if (dot > nearness[row]) gain += dot - nearness[row];
    if (row === candidateRow) continue;
    // Scaled down and rounded, so that the sum of the squares stays an exact integer.
    const scaledDot = Math.floor(dot / UNIT + 0.5);
    dotSum += scaledDot;
    dotSquareSum += scaledDot * scaledDot;
  }
  return [gain, dotSum, dotSquareSum];
}

/**
 * Chooses the candidates with the greatest gains, one by one. Two candidates from the same group of rows would claim
 * the same gain. So once a centre is chosen, the gain of each other candidate is multiplied by 1 - dot / typicalDot,
 * where `dot` is its dot product with that centre. A candidate that shares no column with the centre keeps all its
 * gain. One that is as near as the centre's typical neighbour keeps almost none.
 */
function chooseCentres(candidates: Candidates, { gains, typicalDots }: Ratings, centreCount: number): number[] {
  const overlap = new Overlap(entriesByColumn(candidates));
  const centres: number[] = [];
  while (centres.length < Math.min(centreCount, gains.length)) {
    const best = indexOfGreatest(gains);
    centres.push(best);

    overlap.compareWith(candidates, best);
    const typicalDot = typicalDots[best] || 1;
    for (let at = 0; at < overlap.count; at++) {
      const other = overlap.rows[at];
      gains[other] *= Math.max(MIN_KEPT_GAIN, 1 - overlap.dots[other] / typicalDot);
    }
    // No other gain is negative, so it is not chosen again.
    gains[best] = -1;
  }
  return centres;
}

function indexOfGreatest(values: Float64Array): number {
  let greatest = 0;
  for (let at = 1; at < values.length; at++) if (values[at] > values[greatest]) greatest = at;
  return greatest;
}

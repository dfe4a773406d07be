/**
 * Spherical k-means on sparse rows. A row goes where it adds most to the length of the cluster's sum (Hartigan's rule). By the plain
 * rule, a sparse row's own share of its centroid would hold it wherever it first fell.
 */
import { indicesWhere, range } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Program, pause, together } from '../../engine/superstep/program.ts';
import { Centroids, type Matrix } from './matrix.ts';
import { sow } from './seeding.ts';

const MAX_PASSES = 12;
/** A start that has missed a group shows it once every row has had its turn, so only the best goes on from there. */
const TRIAL_PASSES = 2;
/** It has settled when two passes move no more than this share of the rows. */
const RESTLESS = 0.01;
const ROWS_PER_PAUSE = 2048;

/** Among the clusters that share a column with the row. `dots` is left as zeros. */
function bestCluster(
  centroids: Centroids,
  row: number,
  lengths: Float64Array,
  dots: Float64Array,
  met: Int32Array,
): number {
  const {
    matrix: { offsets, items, values, squares: own },
    starts,
    ends,
    clusters,
    sums,
    squares,
    labels,
  } = centroids;
  let metCount = 0;
  for (let entry = offsets[row]; entry < offsets[row + 1]; entry++) {
    const value = values[entry];
    for (let at = starts[items[entry]], end = ends[items[entry]]; at < end; at++) {
      const cluster = clusters[at];
      met[metCount] = cluster;
      metCount += Number(dots[cluster] === 0);
      dots[cluster] += value * sums[at];
    }
  }
  const label = labels[row];
  let best = label;
  let most = label < 0 ? 0 : lengths[label] - Math.sqrt(Math.max(0, squares[label] - 2 * dots[label] + own[row]));
  for (let at = 0; at < metCount; at++) {
    const cluster = met[at];
    const gain = Math.sqrt(squares[cluster] + 2 * dots[cluster] + own[row]) - lengths[cluster];
    dots[cluster] = 0;
    if (cluster === label || gain < most || (gain === most && (best === label || best < cluster))) continue;
    best = cluster;
    most = gain;
  }
  return best;
}

/** Half of the rows move at a time, or neighbours would keep swapping. One superstep a pass. */
export function* settle(centroids: Centroids, key: number, passes = MAX_PASSES): Program<void> {
  const {
    matrix: {
      keys: [keys],
    },
    labels,
    count,
  } = centroids;
  const [dots, met] = [new Float64Array(count), new Int32Array(count + 1)];
  for (let [pass, before] = [0, Infinity]; pass < passes; pass++) {
    const [rows, targets, lengths] = [new IntList(), new IntList(), centroids.squares.map(Math.sqrt)];
    for (let row = 0; row < labels.length; row++) {
      if (row % ROWS_PER_PAUSE === ROWS_PER_PAUSE - 1) yield* pause();
      if (((hashPair(key + (pass >> 1), keys[row]) ^ pass) & 1) === 1) continue;
      const best = bestCluster(centroids, row, lengths, dots, met);
      if (best === labels[row]) continue;
      rows.push(row);
      targets.push(best);
    }
    const moved = yield* centroids.move(rows.view(), targets.view());
    if (pass % 2 === 1 && moved + before <= RESTLESS * centroids.counts.reduce((a, b) => a + b)) return;
    before = moved;
  }
}

/** Rows that share no column with any cluster join the one with the shortest sum. */
export function* adoptStrays(centroids: Centroids): Program<void> {
  const { labels, squares } = centroids;
  const strays = indicesWhere(labels.length, (row) => labels[row] < 0);
  const shortest = squares.reduce((best, square, cluster) => (square < squares[best] ? cluster : best), 0);
  yield* centroids.move(
    strays,
    strays.map(() => shortest),
  );
}

function* start(matrix: Matrix, count: number, key: number): Program<Centroids> {
  const centroids = new Centroids(matrix, count);
  yield* sow(centroids, range(0, count), key);
  yield* settle(centroids, key, TRIAL_PASSES);
  return centroids;
}

/** The entries that the starts which share their supersteps may have together. */
const ENTRIES_AT_ONCE = 4_000_000;

export function* bestOfStarts(matrix: Matrix, count: number, starts: number, key: number): Program<Centroids> {
  const atOnce = Math.ceil(ENTRIES_AT_ONCE / matrix.sizes.reduce((a, b) => a + b, 1));
  let best: Centroids | undefined;
  for (let first = 0; first < starts; first += atOnce) {
    const programs = Array.from({ length: Math.min(atOnce, starts - first) }, (_, at) =>
      start(matrix, count, hashPair(key, first + at)),
    );
    for (const found of yield* together(programs)) if (!best || found.fit > best.fit) best = found;
  }
  yield* settle(best as Centroids, key);
  yield* adoptStrays(best as Centroids);
  return best as Centroids;
}

/**
 * Greedy k-means++ in a few supersteps. Each round draws candidates by their distance from the centres so far, and takes for half of the
 * empty clusters those that bring all rows closest.
 */
import { concatInts, indicesWhere, sum, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { fineUniform } from '../../engine/random/chance.ts';
import { allGather, memoized, type Program, pause } from '../../engine/superstep/program.ts';
import { type Centroids, type Matrix, UNIT } from './matrix.ts';

const CANDIDATES_PER_CENTRE = 4;

interface Candidate {
  readonly race: number;
  readonly shard: number;
  readonly row: number;
  readonly items: Int32Array;
  readonly values: Int32Array;
}

const columnsOf = memoized(({ offsets, items, values, sizes }: Matrix) => {
  const columns = bucket(items, sizes.length);
  return {
    offsets: columns.offsets,
    rows: takeInts(keysOf(offsets), columns.items),
    values: takeInts(values, columns.items),
  };
});

/** The rows that share a column with the candidate. Their dot products are added to `dots`. */
function touch(matrix: Matrix, { items, values }: Candidate, dots: Float64Array, touched: IntList): Int32Array {
  const { offsets, rows, values: theirs } = columnsOf(matrix);
  touched.length = 0;
  for (let entry = 0; entry < items.length; entry++) {
    for (let at = offsets[items[entry]]; at < offsets[items[entry] + 1]; at++) {
      if (dots[rows[at]] === 0) touched.push(rows[at]);
      dots[rows[at]] += values[entry] * theirs[at];
    }
  }
  return touched.view();
}

function* draw(matrix: Matrix, nearness: Float64Array, count: number, key: number): Program<Candidate[]> {
  const { shard, offsets, items, values, squares, keys } = matrix;
  const open = indicesWhere(nearness.length, (row) => nearness[row] < 0.9999 * squares[row]);
  const races = new Float64Array(nearness.length);
  for (const row of open)
    races[row] = -Math.log(fineUniform(key, keys[0][row], keys[1][row])) / (squares[row] - nearness[row]);
  const rows = sortByKey(races, open).slice(0, count);
  const pieces = (of: Int32Array) =>
    concatInts([new Int32Array(0), ...Array.from(rows, (row) => of.subarray(offsets[row], offsets[row + 1]))]);
  const sizes = rows.map((row) => offsets[row + 1] - offsets[row]);
  const all = yield* allGather(shard, {
    rows,
    sizes,
    races: Float64Array.from(rows, (row) => races[row]),
    items: pieces(items),
    values: pieces(values),
  });
  const candidates = all.flatMap((own, peer) => {
    let end = 0;
    return Array.from(own.rows, (row, at): Candidate => {
      end += own.sizes[at];
      const [from, to] = [end - own.sizes[at], end];
      return {
        row,
        shard: peer,
        race: own.races[at],
        items: own.items.subarray(from, to),
        values: own.values.subarray(from, to),
      };
    });
  });
  return candidates.sort((a, b) => a.race - b.race).slice(0, count);
}

/** A candidate loses its gain as far as it is one of the rows that a chosen one is near to, whose `typical` dot product is given. */
function choose(
  candidates: readonly Candidate[],
  gains: Float64Array,
  typical: Float64Array,
  count: number,
  columnCount: number,
): Candidate[] {
  const chosen: Candidate[] = [];
  const owners = concatInts(candidates.map(({ items }, at) => items.map(() => at)));
  const values = concatInts(candidates.map((each) => each.values));
  const { offsets, items: entries } = bucket(concatInts(candidates.map(({ items }) => items)), columnCount);
  while (chosen.length < Math.min(count, candidates.length)) {
    const best = gains.reduce((most, gain, at) => (gain > gains[most] ? at : most), 0);
    const [own, dots] = [candidates[best], new Float64Array(candidates.length)];
    own.items.forEach((column, entry) => {
      for (let at = offsets[column]; at < offsets[column + 1]; at++)
        dots[owners[entries[at]]] += own.values[entry] * values[entries[at]];
    });
    for (let at = 0; at < gains.length; at++)
      if (dots[at] > 0) gains[at] *= Math.max(0.01, 1 - dots[at] / (typical[best] || 1));
    gains[best] = -1;
    chosen.push(own);
  }
  return chosen;
}

/** Gives each of the `free` clusters a row. `nearness` is each row's dot product with its centre so far; the greatest bars it from being drawn. */
export function* sow(
  centroids: Centroids,
  free: Int32Array,
  key: number,
  nearness: Float64Array = new Float64Array(centroids.labels.length),
): Program<void> {
  const { matrix } = centroids;
  const empty = [...free];
  const [dots, touched, rows, targets] = [
    new Float64Array(nearness.length),
    new IntList(),
    new IntList(),
    new IntList(),
  ];
  for (let round = 0; empty.length > 0; round++) {
    const wanted = Math.ceil(empty.length / 2);
    const candidates = yield* draw(matrix, nearness, CANDIDATES_PER_CENTRE * (wanted + 1), hashPair(key, round));
    if (candidates.length === 0) break;
    // For each candidate: the gain, and the first two moments of its dot products with other rows.
    const own = new Float64Array(3 * candidates.length);
    for (const [at, candidate] of candidates.entries()) {
      for (const row of touch(matrix, candidate, dots, touched)) {
        const rough =
          row === candidate.row && candidate.shard === matrix.shard.index ? 0 : Math.round(dots[row] / UNIT);
        own[3 * at] += Math.max(0, dots[row] - nearness[row]);
        own[3 * at + 1] += rough;
        own[3 * at + 2] += rough * rough;
        dots[row] = 0;
      }
      if (at % 64 === 63) yield* pause();
    }
    const all = yield* allGather(matrix.shard, own);
    const total = (at: number): number => sum(all.map((each) => each[at]));
    const gains = Float64Array.from(candidates, (_, at) => total(3 * at));
    const typical = gains.map((_, at) => (UNIT * total(3 * at + 2)) / total(3 * at + 1));
    for (const centre of choose(candidates, gains, typical, wanted, matrix.sizes.length)) {
      for (const row of touch(matrix, centre, dots, touched)) {
        nearness[row] = Math.max(nearness[row], dots[row]);
        dots[row] = 0;
      }
      const cluster = empty.shift() as number;
      if (centre.shard !== matrix.shard.index) continue;
      rows.push(centre.row);
      targets.push(cluster);
    }
  }
  yield* centroids.move(rows.view(), targets.view());
}

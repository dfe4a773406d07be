/**
 * The step `nearest`, which lists the k vertices whose vectors are most like that of a given one. Likeness is the
 * cosine of the angle between two vectors: 1 if they point the same way, and -1 if they point in opposite ways.
 *
 * The search is exact. The given vertex's vector goes to all shards, each compares it with all its own vectors, and
 * only each shard's best k are sorted together.
 */
import * as z from 'zod';
import { indicesWhere } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { buildColumn, type Column, type ListColumn, numbers, take, valueAt, valuesOf } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { comparator } from '../../columns/order.ts';
import { get, pick, sliceRows, type Table } from '../../columns/table.ts';
import { option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { countRows, firstRows, type KeysOf, sortEverywhere } from '../../engine/superstep/sort.ts';
import type { Shard } from '../../graph/shard/cut.ts';

/** Returns the vector of the vertex `id` on every shard. `rows` are those of this shard that have that id. */
function* shareVector(shard: Shard, id: string, vectors: ListColumn, rows: Int32Array): Program<number[]> {
  const local = Array.from(rows, (row) => valueAt(vectors, row));
  const found = (yield* allGather(shard, local)).flat() as (number[] | null)[];
  if (found.length > 1) {
    throw new InputError(`the vertex ${quote(id)} has several rows. Put the step \`flatten\` first`);
  }
  if (!found[0]) {
    throw new InputError(`there is no vertex ${quote(id)} with a vector. Ids are text and must match exactly`);
  }
  return found[0];
}

/** Returns the cosine of the target with the vector in each of these rows. With a vector of zeros it is 0. */
function cosines({ offsets, items }: ListColumn, rows: Int32Array, target: readonly number[]): Column {
  const values = valuesOf(items);
  const targetSquare = target.reduce((total, value) => total + value * value, 0);
  const results = new Float64Array(rows.length);
  for (let at = 0; at < rows.length; at++) {
    const first = offsets[rows[at]];
    let dot = 0;
    let square = 0;
    for (let cell = 0; cell < target.length; cell++) {
      dot += target[cell] * values[first + cell];
      square += values[first + cell] * values[first + cell];
    }
    const cosine = dot / Math.sqrt(square * targetSquare) || 0;
    // Rounding can carry it just past 1.
    results[at] = Math.max(-1, Math.min(1, cosine));
  }
  return numbers(results);
}

const mostSimilarFirst: KeysOf = ({ columns }) => [
  { column: get(columns, 'similarity'), descending: true },
  { column: get(columns, 'id') },
];

/** Returns this shard's share of the k best rows of all shards. */
function* bestOfAll(shard: Shard, scored: Table, k: number): Program<Table> {
  const sorted = yield* sortEverywhere(shard, yield* firstRows(scored, mostSimilarFirst, k), mostSimilarFirst);
  const { before } = yield* countRows(shard, sorted.rowCount);
  return sliceRows(sorted, 0, Math.max(0, Math.min(sorted.rowCount, k - before)));
}

export const nearest = defineStep({
  name: 'nearest',
  from: 'table',
  to: 'table',
  summary: 'Lists the other vertices whose embeddings are closest to that of one, with their cosine similarity.',
  example: 'tidegraph run payments.csv --vertices people.csv embed --model people.safetensors then nearest ann --k 3',
  options: {
    id: option.id.describe('The vertex'),
    k: z.int().min(1).default(10).describe('How many to list'),
    of: option.text.default('embedding').describe('The property with the vectors'),
  },
  positional: ['id'],
  plan({ id, k, of: vectorName }, schema) {
    const readable = readableColumns(schema);
    const needed = ['id', vectorName];
    const missing = needed.find((name) => !readable.has(name));
    if (missing) throw new InputError(`${unknownName('column', missing, readable.keys())}. \`embed\` adds embeddings`);
    if (readable.get(vectorName) !== 'number[]') throw new InputError(`option "of": ${quote(vectorName)} is no vector`);

    return {
      schema: {
        columns: new Map([
          ['id', 'id'],
          ['similarity', 'number'],
        ]),
        sorted: true,
      },
      method: 'each shard compares its own vectors and keeps its best',
      needs: () => needed,
      *run(rows, { shard }) {
        const { columns, rowCount } = yield* collect(rows, pick(readable, needed));
        const ids = cast(get(columns, 'id'), 'id');
        const vectors = get(columns, vectorName) as ListColumn;

        const targetId = buildColumn('id', 1, () => id);
        const compareIds = comparator(ids, targetId);
        const isTarget = (row: number): boolean => compareIds(row, 0) === 0;
        const target = yield* shareVector(shard, id, vectors, indicesWhere(rowCount, isTarget));

        const hasSameLength = (row: number) => vectors.offsets[row + 1] - vectors.offsets[row] === target.length;
        const others = indicesWhere(rowCount, (row) => hasSameLength(row) && !isTarget(row));
        const scored: Table = {
          rowCount: others.length,
          columns: new Map([
            ['id', take(ids, others)],
            ['similarity', cosines(vectors, others, target)],
          ]),
        };
        return rowsOf(yield* bestOfAll(shard, scored, k));
      },
    };
  },
});

/** The rows whose vectors point most nearly the same way as one of them. */
import * as z from 'zod';
import { indicesWhere } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { buildColumn, type ListColumn, numbers, take, valueAt, valuesOf } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { comparator } from '../../columns/order.ts';
import { get, pick, sliceRows, type Table } from '../../columns/table.ts';
import { option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather } from '../../engine/superstep/program.ts';
import { countRows, firstRows, type KeysOf, sortEverywhere } from '../../engine/superstep/sort.ts';

/** It is 0 beside a vector of zeros. */
function cosine({ offsets, items }: ListColumn, row: number, target: readonly number[], targetSquare: number): number {
  const values = valuesOf(items);
  let [dot, square] = [0, 0];
  for (let at = 0, from = offsets[row]; at < target.length; at++) {
    dot += target[at] * values[from + at];
    square += values[from + at] * values[from + at];
  }
  return Math.max(-1, Math.min(1, dot / Math.sqrt(square * targetSquare) || 0));
}

const keysOf: KeysOf = ({ columns }) => [
  { column: get(columns, 'similarity'), descending: true },
  { column: get(columns, 'id') },
];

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
  plan({ id, k, of }, schema) {
    const known = readableColumns(schema);
    const missing = ['id', of].find((name) => !known.has(name));
    if (missing) throw new InputError(`${unknownName('column', missing, known.keys())}. \`embed\` adds embeddings`);
    if (known.get(of) !== 'number[]') throw new InputError(`option "of": ${quote(of)} is no vector`);
    return {
      schema: {
        columns: new Map([
          ['id', 'id'],
          ['similarity', 'number'],
        ]),
        sorted: true,
      },
      method: 'each shard compares its own vectors and keeps its best',
      needs: () => ['id', of],
      *run(rows, { shard }) {
        const { columns, rowCount } = yield* collect(rows, pick(known, ['id', of]));
        const [ids, vectors] = [cast(get(columns, 'id'), 'id'), get(columns, of) as ListColumn];
        const compare = comparator(
          ids,
          buildColumn('id', 1, () => id),
        );
        const own = Array.from(
          indicesWhere(rowCount, (row) => compare(row, 0) === 0),
          (row) => valueAt(vectors, row),
        );
        const found = (yield* allGather(shard, own)).flat() as (number[] | null)[];
        const [target] = found;
        if (found.length > 1)
          throw new InputError(`the vertex ${quote(id)} has several rows. Put the step \`flatten\` first`);
        if (!target)
          throw new InputError(`there is no vertex ${quote(id)} with a vector. Ids are text and must match exactly`);
        const others = indicesWhere(
          rowCount,
          (row) => vectors.offsets[row + 1] - vectors.offsets[row] === target.length && compare(row, 0) !== 0,
        );
        const square = target.reduce((total, value) => total + value * value, 0);
        const similarity = numbers(Float64Array.from(others, (row) => cosine(vectors, row, target, square)));
        const scored: Table = {
          rowCount: others.length,
          columns: new Map([
            ['id', take(ids, others)],
            ['similarity', similarity],
          ]),
        };
        const sorted = yield* sortEverywhere(shard, firstRows(scored, keysOf, k), keysOf);
        const { before } = yield* countRows(shard, sorted.rowCount);
        return rowsOf(sliceRows(sorted, 0, Math.max(0, Math.min(sorted.rowCount, k - before))));
      },
    };
  },
});

/** The matrix products behind embeddings, and how vectors are written. */

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildColumn, listColumn, numbers } from '../columns/column.ts';
import { jsonLines } from '../columns/json-rows.ts';
import { listsToSum, sumListedValues } from '../columns/list-sums.ts';
import { sparseTimes, times, transposed, transposeTimes } from '../columns/matrix.ts';
import { noise } from './support/naive-gnn.ts';
import { forAll, many } from './support/property.ts';

const matrixOf = (rows, width, seed) => ({ rows, width, values: new Float32Array(noise(seed, rows * width)) });

function naiveProduct(left, right) {
  const product = new Float64Array(left.rows * right.width);
  for (let row = 0; row < left.rows; row++) {
    for (let inner = 0; inner < left.width; inner++) {
      const factor = left.values[row * left.width + inner];
      for (let column = 0; column < right.width; column++) {
        product[row * right.width + column] += factor * right.values[inner * right.width + column];
      }
    }
  }
  return product;
}

/** The same matrix as lists that name every column. */
const asSparse = ({ rows, width, values }) => ({
  offsets: Int32Array.from({ length: rows + 1 }, (_, row) => row * width),
  items: Int32Array.from(values, (_, at) => at % width),
  factors: values,
});

const anyShape = fc.record({
  rows: fc.oneof(fc.nat(5), fc.nat(600)),
  inner: fc.integer({ min: 1, max: 20 }),
  width: fc.integer({ min: 1, max: 40 }),
});

test('the kernels equal plain loops', () =>
  forAll(
    anyShape,
    { cases: 60, inMost: ['a width that is no multiple of 4'], inSome: ['hundreds of rows', 'a few rows'] },
    ({ rows, inner, width }, saw) => {
      saw('a width that is no multiple of 4', width % 4 > 0);
      saw('hundreds of rows', rows > 256);
      saw('a few rows', rows < 4);
      const left = matrixOf(rows, inner, 0);
      const right = matrixOf(inner, width, 1);
      const expected = naiveProduct(left, right);
      const products = [
        times(left, right),
        transposeTimes(transposed(left), right),
        sparseTimes(asSparse(left), right),
      ];
      for (const { values } of products) {
        expect(values).toHaveLength(expected.length);
        expect(expected.every((value, at) => Math.abs(value - values[at]) < 1e-5)).toBe(true);
      }
    },
  ));

const anyNumber = fc.oneof(
  fc.integer().map((digits) => digits / 1e7),
  fc.integer({ min: -300, max: 300 }),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
);

test('vectors are written as JSON that reads back the same', () =>
  forAll(
    many(anyNumber, 0, 20),
    { cases: 300, biased: true, inMost: ['an integer', 'a fraction', 'an exponent'] },
    (vector, saw) => {
      for (const value of vector) {
        saw(Number.isInteger(value) ? 'an integer' : 'a fraction', true);
        saw('an exponent', String(value).includes('e'));
      }
      const column = listColumn(Int32Array.of(0, vector.length), numbers(Float64Array.from(vector)));
      const json = jsonLines({ rowCount: 1, columns: new Map([['v', column]]) });
      // Adding 0 turns -0 into 0, as JSON does.
      expect(JSON.parse(json).v).toEqual(vector.map((value) => value + 0));
    },
  ));

test('vectors and texts are written byte for byte as JSON.stringify writes them', () => {
  const rows = [
    { 'ü"': 'plain', v: [0, 1, -1, 10, 0.5, -0.25, 100.001, 214.7483647, 0.0001, 12.3456789] },
    { 'ü"': 'a"b\\c\n\u007f', v: [] },
    { 'ü"': 'naïve 😀'.repeat(200), v: [1, 215, null] },
    { 'ü"': null, v: null },
    { 'ü"': '', v: [0.1, 1 / 3] },
  ];
  const columnOf = (name, type) => [name, buildColumn(type, rows.length, (row) => rows[row][name])];
  const columns = new Map([columnOf('ü"', 'text'), columnOf('v', 'number[]')]);
  expect(jsonLines({ rowCount: rows.length, columns })).toBe(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
});

test.each([
  ['without a kernel', 300],
  ['in the memory of a kernel', 40_000],
])('sums of listed values %s equal a plain loop, and leave the other lists alone', (_, count) => {
  const half = count / 2;
  const offsets = new Int32Array(count + 1);
  for (let list = 0; list < count; list++) offsets[list + 1] = offsets[list] + (list % 19);
  const owners = Int32Array.from({ length: count }, (_, list) => (list < half ? half - 1 - list : list));
  const lists = listsToSum(offsets, owners);
  lists.items.set(lists.items.map((_, at) => (at * 7919) % count));
  expect(lists.items.buffer === lists.offsets.buffer).toBe(count > 300);
  const values = Float64Array.from({ length: count }, (_, at) => at / 8);
  const expected = new Float64Array(count);
  for (const [list, owner] of owners.entries()) {
    for (const item of lists.items.subarray(offsets[list], offsets[list + 1])) expected[owner] += values[item];
  }

  const sums = new Float64Array(count).fill(-1);
  sumListedValues(lists, [half, count], values, sums);
  expect(sums).toEqual(expected.slice().fill(-1, 0, half));
  sumListedValues(lists, [0, half], values, sums);
  expect(sums).toEqual(expected);
});

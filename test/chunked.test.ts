/** Work on tables that are longer than a chunk: it gives what a naive version gives, and pauses on the way. */

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withoutRefusal, withRoomCheck } from '../columns/allocation.ts';
import { atOnce, CHUNK_ROWS } from '../columns/chunks.ts';
import { buildColumn, concatColumnsInChunks, numbers, take, valueAt } from '../columns/column.ts';
import { groupRowsInChunks } from '../columns/grouping.ts';
import { mergeSort } from '../columns/merge-sort.ts';
import { sortRowsInChunks } from '../columns/order.ts';
import { RowIndex } from '../columns/row-index.ts';
import { Slabs } from '../columns/slabs.ts';
import { joinLists } from '../steps/patterns/list-copies.ts';
import { forAll } from './support/property.ts';

const ROW_COUNT = 2 * CHUNK_ROWS + 1234;

/** Runs chunked work to its end. `onPause` is called at each pause. */
function run(work, onPause = () => undefined) {
  let pauseCount = 0;
  let next = work.next();
  while (!next.done) {
    pauseCount++;
    onPause();
    next = work.next();
  }
  return { result: next.value, pauseCount };
}

/** Returns seeded integers below `bound`. */
function draws(seed, bound, count = ROW_COUNT) {
  let state = seed;
  return Array.from({ length: count }, () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  });
}

const columnOf = (type, values) => buildColumn(type, values.length, (row) => values[row]);
const firstMismatch = (actual, expected) => expected.findIndex((value, at) => actual[at] !== value);

/** The number of distinct values decides whether ties are short or long. */
const anyData = fc.record({ seed: fc.nat(), valueCount: fc.constantFrom(3, 7, 40_000), isWhole: fc.boolean() });

test('a sort in chunks is a stable sort', async () => {
  await forAll(anyData, { cases: 6, inSome: ['long ties', 'short ties', 'fractions'] }, (data, saw) => {
    saw('long ties', data.valueCount < 10);
    saw('short ties', data.valueCount > 10);
    saw('fractions', !data.isWhole);
    const firsts = draws(data.seed, data.valueCount).map((value) => (data.isWhole ? value : value / 3 - 1));
    const seconds = draws(data.seed + 1, 500);
    const keys = [{ column: columnOf('number', firsts) }, { column: columnOf('number', seconds), descending: true }];

    const { result, pauseCount } = run(sortRowsInChunks(keys, ROW_COUNT));
    const expected = [...firsts.keys()].sort((a, b) => firsts[a] - firsts[b] || seconds[b] - seconds[a]);
    expect(firstMismatch(result, expected)).toBe(-1);
    expect(pauseCount).toBeGreaterThan(10);
  });
});

test('a sort makes a bounded number of comparisons between two pauses', () => {
  const values = draws(1, 1e6, 8 * CHUNK_ROWS);
  const comparisonCounts = [0];
  const compare = (a, b) => {
    comparisonCounts[comparisonCounts.length - 1]++;
    return values[a] - values[b];
  };
  run(mergeSort(Int32Array.from(values.keys()), compare), () => comparisonCounts.push(0));
  expect(comparisonCounts.reduce((a, b) => a + b)).toBeGreaterThan(100 * CHUNK_ROWS);
  expect(Math.max(...comparisonCounts)).toBeLessThan(3 * CHUNK_ROWS);
});

test('rows are grouped and indexed in chunks as by a Map', async () => {
  await forAll(anyData, { cases: 4, inSome: ['more groups than a chunk'] }, ({ seed, valueCount }, saw) => {
    const names = draws(seed, valueCount).map((value) => (value === 0 ? null : `name ${value}`));
    const kinds = draws(seed + 1, 2);
    const columns = [columnOf('text', names), columnOf('number', kinds)];
    const numberByKey = new Map();
    const expected = names.map((name, row) => {
      const key = `${name} ${kinds[row]}`;
      if (!numberByKey.has(key)) numberByKey.set(key, numberByKey.size);
      return numberByKey.get(key);
    });
    saw('more groups than a chunk', numberByKey.size > CHUNK_ROWS);

    const grouped = run(groupRowsInChunks(columns, ROW_COUNT));
    expect(firstMismatch(grouped.result.ofRow, expected)).toBe(-1);
    expect(grouped.pauseCount).toBeGreaterThanOrEqual(6);

    const index = new RowIndex(['text', 'number']);
    expect(firstMismatch(run(index.addInChunks(columns, ROW_COUNT)).result, expected)).toBe(-1);
    expect(firstMismatch(index.find(columns, ROW_COUNT), expected)).toBe(-1);
  });
});

test('lists of texts with dictionaries of their own are joined in chunks', () => {
  const listsOf = (seed) => draws(seed, 1000, CHUNK_ROWS + 99).map((value) => (value < 9 ? null : [`a${value}`, 'b']));
  const pieces = [listsOf(1), listsOf(2)];
  const { result, pauseCount } = run(concatColumnsInChunks(pieces.map((lists) => columnOf('text[]', lists))));
  const expected = pieces.flat().map(String);
  const actual = expected.map((_, row) => String(valueAt(result, row)));
  expect(firstMismatch(actual, expected)).toBe(-1);
  expect(pauseCount).toBeGreaterThanOrEqual(6);
});

test('a large array is refused before it is made', () => {
  // Repeating one long list asks for 8 GB.
  const lists = { type: 'number[]', present: Int32Array.of(1), offsets: Int32Array.of(0, 1e5) };
  const column = { ...lists, items: numbers(new Float64Array(1e5)) };
  const refuseLarge = (byteCount) => {
    if (byteCount > 1e6) throw new Error(`no room for ${byteCount}`);
  };
  const repeat = (count) => take(column, new Int32Array(count));
  expect(() => withRoomCheck(refuseLarge, () => repeat(1e4))).toThrow('no room for 8000000000');
  expect(withRoomCheck(refuseLarge, () => withoutRefusal(() => repeat(2))).items.values).toHaveLength(2e5);
});

test.each([
  ['neighbours only', undefined, 4],
  ['weights', 2, 12],
])('fetched lists with %s ask for the memory that they take', (_, weight, bytesPerEntry) => {
  const entryCount = 300_000;
  const weights = weight && new Float64Array(entryCount).fill(weight);
  const table = { rowCount: entryCount, columns: new Map(), weights };
  const packed = {
    keys: Int32Array.of(1),
    lengths: Int32Array.of(entryCount),
    items: new Int32Array(entryCount),
    table,
  };

  const asked = [];
  const lists = withRoomCheck(
    (byteCount) => asked.push(byteCount),
    () => atOnce(joinLists([packed, { ...packed, keys: Int32Array.of(0) }], { slotCount: 2, slotsOf: (keys) => keys })),
  );
  const takenBytes = lists.entries.items.byteLength + (lists.entries.weights?.byteLength ?? 0);
  expect(takenBytes).toBe(2 * entryCount * bytesPerEntry);
  expect(asked.reduce((total, byteCount) => total + byteCount)).toBe(takenBytes);
});

test('batches that are held under a memory limit move to slabs, and keep their values', () => {
  const batchOf = (number) => {
    const names = columnOf('text', ['odd', 'number', 'of rows']);
    const values = new Float64Array(100_000).fill(number);
    const lists = { type: 'number[]', present: Int32Array.of(1, 0, 1), offsets: Int32Array.of(0, 2, 2, 100_000) };
    const columns = new Map(Object.entries({ names, lists: { ...lists, items: numbers(values) } }));
    return { rowCount: 3, columns, weights: Float64Array.of(number, 1, 2) };
  };
  const slabs = new Slabs();
  const keepAll = () => Array.from({ length: 80 }, (_, number) => slabs.keep(batchOf(number)));
  const kept = withRoomCheck(() => undefined, keepAll);

  expect(new Set(kept.slice(30).map(({ weights }) => weights.buffer)).size).toBe(2);
  for (const [number, { columns, weights }] of kept.entries()) {
    const lists = columns.get('lists');
    const seen = [
      weights[0],
      valueAt(columns.get('names'), 2),
      valueAt(lists, 0),
      valueAt(lists, 1),
      lists.items.values.at(-1),
    ];
    expect(seen).toEqual([number, 'of rows', [number, number], null, number]);
  }
});

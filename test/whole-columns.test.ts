/** The loops that take a whole column at once, each against the way that takes one value at a time. */
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { IntList } from '../columns/growing-lists.ts';
import { DuckDatabase, vectorsOf } from '../formats/duckdb/database.ts';
import { copyNumbers, copySmallIntegers, copyTexts, copyTimes } from '../formats/duckdb/whole-columns.ts';
import { Replicas } from '../graph/placement/hdrf.ts';
import { forAll } from './support/property.ts';

const duck = await DuckDatabase.open();
afterAll(() => duck.close());

/** `n` runs from -2500 to 2499, which fills three chunks. */
async function chunksOf(expression) {
  const result = await duck.connection.run(`select ${expression} from range(-2500, 2500) numbers(n)`);
  return result.fetchAllChunks();
}

const COPIERS = { number: copyNumbers, time: copyTimes, text: copyTexts };

test.each([
  ['number', 'n * 3602879701896'],
  ['number', '(n / 7)::float'],
  ['number', 'n::smallint'],
  ['number', '(n + 4294960000)::uinteger'],
  ['time', "date '1970-01-01' + (n * 9)::integer"],
  ['time', 'make_timestamp(n * 7777777777777)'],
  ['time', 'make_timestamp(n * 333)::timestamptz'],
  ['time', 'make_timestamp(n * 7777777777000)::timestamp_ms'],
  ['time', 'make_timestamp_ns(n * 3333333333333333)'],
  ['time', 'make_timestamp_ns(1700000000000000000 + n)'],
  ['text', "repeat('é', abs(n) % 9) || repeat('x', abs(n) % 2)"],
  ['text', 'chr(65279) || n'],
])('a %s column of %s, with nulls, is copied whole', async (type, expression) => {
  const chunks = await chunksOf(`case when n % 37 != 0 then ${expression} end`);
  expect(COPIERS[type](vectorsOf(chunks, 0))).toBeDefined();
  const values = chunks.flatMap((chunk) => chunk.getColumnValues(0));
  expect(duck.columnFromChunks(chunks, 0, type)).toEqual(duck.columnFromValues(values, type));
});

test('integers that a double cannot hold become longs', async () => {
  expect(duck.columnFromChunks(await chunksOf('9007199254738493 + n'), 0, 'number').type).toBe('long');
  expect(duck.columnFromChunks(await chunksOf('9007199254738492 + n'), 0, 'number').type).toBe('number');
});

test('only integers from 0 to 2^31 - 1 with no null among them count as small', async () => {
  const smallOf = async (expression) => copySmallIntegers(vectorsOf(await chunksOf(expression), 0));
  const upTo = (last) => Int32Array.from({ length: 5000 }, (_, row) => last - 4999 + row);
  expect(await smallOf('n + 2147481148')).toEqual(upTo(2 ** 31 - 1));
  expect(await smallOf('(n + 2500)::integer')).toEqual(upTo(4999));
  for (const other of [
    'n + 2147481149',
    'n + 4294969796',
    '(n + 2499)::integer',
    'nullif(n + 2500, 4999)',
    'abs(n) / 1',
  ]) {
    expect(await smallOf(other), other).toBeUndefined();
  }
});

test('edges that are placed in runs get the parts that they get one by one', () => {
  const edgeCount = 20_000;
  const vertexCount = 3000;
  const anyCase = fc.record({ partCount: fc.integer({ min: 1, max: 70 }), seed: fc.nat() });
  return forAll(
    anyCase,
    { cases: 8, inMost: ['several parts'], inSome: ['over 32 parts'] },
    ({ partCount, seed }, saw) => {
      const ends = Int32Array.from(fc.sample(fc.nat(vertexCount - 1), { seed, numRuns: 2 * edgeCount }));
      const src = ends.subarray(0, edgeCount);
      const dst = ends.subarray(edgeCount);

      const oneByOne = new Replicas(partCount);
      oneByOne.reserve(vertexCount);
      const seen = new Set();
      const expectedFirstRows = [];
      const expectedParts = src.map((from, row) => {
        if (!seen.has(from) || !seen.has(dst[row])) expectedFirstRows.push(row);
        seen.add(from).add(dst[row]);
        const part = oneByOne.bestPart(from, dst[row]);
        oneByOne.addEdge(from, dst[row], part);
        return part;
      });

      const inRuns = new Replicas(partCount);
      inRuns.reserve(vertexCount);
      const edges = { src, dst, parts: new Int32Array(edgeCount), firstRows: new IntList() };
      inRuns.placeAll(edges);
      expect(edges.parts).toEqual(expectedParts);
      expect([...edges.firstRows.view()]).toEqual(expectedFirstRows);
      expect([inRuns.copyCount, inRuns.sizes]).toEqual([oneByOne.copyCount, oneByOne.sizes]);
      saw('several parts', partCount > 1);
      saw('over 32 parts', partCount > 32);
    },
  );
});

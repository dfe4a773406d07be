/** Holds the hash tables, the binary searches, the sort, packed times and HDRF against plain versions of each. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lowerBound, upperBound } from '../columns/arrays.ts';
import { buildColumn, valueAt } from '../columns/column.ts';
import { groupPairs, groupRows, hashRows } from '../columns/grouping.ts';
import { hashBytes, hashPair, mix } from '../columns/hash.ts';
import { HashSlots } from '../columns/hash-slots.ts';
import { IntIndex } from '../columns/int-index.ts';
import { sortByKey } from '../columns/order.ts';
import { RowIndex } from '../columns/row-index.ts';
import { TextIndex } from '../columns/text-index.ts';
import { TextsBuilder, textAt } from '../columns/texts.ts';
import { Replicas } from '../graph/placement/hdrf.ts';
import { packTimes, unpackTimes } from '../graph/time/packed-times.ts';
import { forAll, hasRepeats } from './support/property.ts';

const many = (arbitrary) => fc.array(arbitrary, { minLength: 1, maxLength: 1000, size: 'max' });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** The plain version of every index: it numbers keys in the order in which they are met. */
class MapIndex {
  numbers = new Map();
  keys = [];

  find(key) {
    return this.numbers.get(JSON.stringify(key)) ?? -1;
  }

  add(key) {
    if (this.find(key) < 0) {
      this.numbers.set(JSON.stringify(key), this.keys.length);
      this.keys.push(key);
    }
    return this.find(key);
  }
}

/** Returns ten keys that make five pairs with the same 32-bit hash, so that only comparing them tells them apart. */
function keysWithEqualHashes(keyFor, hashOf) {
  const keyByHash = new Map();
  const found = [];
  for (let seed = 0; found.length < 10; seed++) {
    const key = keyFor(seed);
    const hash = hashOf(key);
    if (keyByHash.has(hash)) found.push(keyByHash.get(hash), key);
    keyByHash.set(hash, key);
  }
  return found;
}

/**
 * Calls `verify` with long sequences of keys. Each has all of `hardKeys`, repeats most of its keys, and has enough
 * distinct ones to make any of the tables grow more than once.
 */
function forDenseKeys(keyFor, hardKeys, verify) {
  const pool = [...hardKeys, ...times(1500, keyFor)];
  return forAll(fc.integer(), { cases: 2, inMost: ['over 1,000 distinct keys'] }, (seed, saw) => {
    const drawn = times(5000, (at) => pool[(hashPair(seed, at) >>> 0) % pool.length]);
    const keys = [...drawn, ...hardKeys];
    const distinctCount = new Set(keys.map((key) => JSON.stringify(key))).size;
    saw('over 1,000 distinct keys', distinctCount > 1000);
    verify(keys);
  });
}

/** Feeds the keys in batches to an index and to a `MapIndex`. Each batch is looked up before it is added. */
function expectSameNumbers(keys, { findAll, addAll }) {
  const expected = new MapIndex();
  for (let from = 0; from < keys.length; from += 300) {
    const batch = keys.slice(from, from + 300);
    expect([...findAll(batch)]).toEqual(batch.map((key) => expected.find(key)));
    expect([...addAll(batch)]).toEqual(batch.map((key) => expected.add(key)));
  }
  return expected.keys;
}

function expectSameGroups(keys, { ofRow, count, firstRows }) {
  const expected = new MapIndex();
  const groups = keys.map((key) => expected.add(key));
  expect([...ofRow]).toEqual(groups);
  expect(count).toBe(expected.keys.length);
  expect([...firstRows]).toEqual(expected.keys.map((_, group) => groups.indexOf(group)));
}

test('hash slots find their keys when many share a hash, and searches run past the end of the table', () =>
  forDenseKeys(mix, [], (keys) => {
    const slots = new HashSlots();
    const stored = [];
    // There are only 64 hashes, and all of them start in the last slots.
    const hashOf = (key) => key | ~63;
    function find(key) {
      let slot = slots.startOf(hashOf(key));
      while (slots.isTaken(slot) && stored[slots.numberAt(slot)] !== key) slot = slots.after(slot);
      return slots.numberAt(slot);
    }
    function add(key) {
      if (find(key) < 0) {
        slots.insert(hashOf(key), stored.length);
        stored.push(key);
      }
      return find(key);
    }
    expectSameNumbers(keys, { findAll: (batch) => batch.map(find), addAll: (batch) => batch.map(add) });
  }));

test('an index numbers small, middling and large integers as a Map would', () => {
  const limits = [2 ** 10, 2 ** 23, 2 ** 31];
  const integerFor = (seed) => (mix(seed) >>> 0) % limits[seed % limits.length];
  return forDenseKeys(integerFor, [0, 2 ** 22 - 1, 2 ** 22, 2 ** 31 - 1], (keys) => {
    const index = new IntIndex();
    const distinct = expectSameNumbers(keys, {
      findAll: (batch) => batch.map((key) => index.find(key)),
      addAll: (batch) => batch.map((key) => index.add(key)),
    });
    expect([...index.keys.view()]).toEqual(distinct);
  });
});

test('hashed integers keep their numbers when the direct table grows over them', () => {
  const index = new IntIndex();
  const early = 5_000_000;
  const isDirect = () => {
    const numbers = new Int32Array(1);
    index.findQuickly(Int32Array.of(early), numbers);
    return numbers[0] >= 0;
  };
  index.add(early);
  expect(isDirect()).toBe(false);

  for (let key = 0; key < 400_000; key++) index.add(key);
  index.add(early + 1);
  expect(isDirect()).toBe(true);
  expect([index.find(early), index.find(early + 1), index.find(early + 2)]).toEqual([0, 400_001, -1]);
});

test('an index numbers texts as a Map would', () => {
  const rangeOf = (text) => [Buffer.from(text), 0, Buffer.byteLength(text)];
  const textFor = (seed) => `é${(mix(seed) >>> 0).toString(36)}`;
  const twins = keysWithEqualHashes(textFor, (text) => hashBytes(...rangeOf(text)));
  return forDenseKeys(textFor, ['', 'a', 'aa', ...twins], (keys) => {
    const index = new TextIndex();
    function findAll(batch) {
      const texts = new TextsBuilder();
      for (const text of batch) texts.add(text);
      const numbers = [...index.findAll(texts.finish())];
      expect(batch.map((text) => index.find(...rangeOf(text)))).toEqual(numbers);
      return numbers;
    }
    const addAll = (batch) => batch.map((text) => index.add(...rangeOf(text)));
    const distinct = expectSameNumbers(keys, { findAll, addAll });
    expect(times(index.texts.count, (number) => textAt(index.texts, number))).toEqual(distinct);
  });
});

const ROW_TYPES = ['number', 'text', 'number[]'];
const columnsOfRows = (rows) => ROW_TYPES.map((type, at) => buildColumn(type, rows.length, (row) => rows[row][at]));
const rowFor = (seed) => [seed % 7 ? seed % 23 : null, seed % 5 ? `t${seed % 31}` : null, times(seed % 3, () => seed)];

/** Rows with equal hashes. Besides those that a search finds, a null list and an empty one hash alike. */
function twinRows() {
  const candidates = times(400_000, (seed) => [mix(seed) / 3, null, null]);
  const hashes = hashRows(columnsOfRows(candidates), candidates.length);
  const twins = keysWithEqualHashes(Number, (row) => hashes[row]).map((row) => candidates[row]);
  expect(twins).not.toContain(undefined);
  return [...twins, [1, 'a', null], [1, 'a', []]];
}

test('rows are grouped and indexed as by a Map', () =>
  forDenseKeys(rowFor, twinRows(), (rows) => {
    const columns = columnsOfRows(rows);
    expectSameGroups(rows, groupRows(columns, rows.length));
    // With only the first column hashed, most rows collide.
    expectSameGroups(rows, groupRows(columns, rows.length, columns.slice(0, 1)));

    const index = new RowIndex(ROW_TYPES);
    const distinct = expectSameNumbers(rows, {
      findAll: (batch) => index.find(columnsOfRows(batch), batch.length),
      addAll: (batch) => index.add(columnsOfRows(batch), batch.length),
    });
    expect(times(index.size, (row) => index.columns.map((column) => valueAt(column, row)))).toEqual(distinct);
  }));

test('pairs are grouped as by a Map', () => {
  // Pairs share a first or a second integer with many others, so both must be compared.
  const pairFor = (seed) => (seed % 2 ? [seed % 3, mix(seed)] : [mix(seed), (seed % 3) - 1]);
  return forDenseKeys(pairFor, [[0, 0]], (pairs) => {
    const firsts = Int32Array.from(pairs, ([first]) => first);
    const seconds = Int32Array.from(pairs, ([, second]) => second);
    expectSameGroups(pairs, groupPairs(firsts, seconds));
  });
});

test('the binary searches find what a scan finds', () => {
  const sorted = [1, 1, 2, 4, 4, 4, 5, 8, 8];
  for (let from = 0; from <= sorted.length; from++) {
    for (let to = from; to <= sorted.length; to++) {
      for (let value = 0; value <= 9; value++) {
        const countWhere = (holds) => sorted.slice(from, to).filter(holds).length;
        expect(lowerBound(Int32Array.from(sorted), from, to, value)).toBe(from + countWhere((each) => each < value));
        expect(upperBound(Float64Array.from(sorted), from, to, value)).toBe(from + countWhere((each) => each <= value));
      }
    }
  }
});

const smallIntegers = fc.integer({ min: -3, max: 3 });

test.each([
  ['any doubles', fc.oneof(fc.double({ noNaN: true }), smallIntegers)],
  ['integers that lie close together', smallIntegers],
])('sorting %s by key is a stable sort', (_, key) =>
  forAll(many(key), { cases: 12, inMost: ['ties'] }, (keys, saw) => {
    saw('ties', hasRepeats(keys));
    const compare = (a, b) => Number(keys[a] > keys[b]) - Number(keys[a] < keys[b]);
    expect([...sortByKey(Float64Array.from(keys))]).toEqual([...keys.keys()].sort(compare));
  }),
);

test('packing keeps every time', () => {
  const wholeSeconds = fc.integer().map((seconds) => seconds * 1000);
  const time = fc.oneof(wholeSeconds, fc.maxSafeInteger(), fc.nat(), fc.constantFrom(Infinity, -Infinity));
  const fewTimes = fc.array(time, { minLength: 1, maxLength: 3 });
  return forAll(fewTimes, { cases: 150, inSome: ['an infinite time', 'only whole seconds'] }, (given, saw) => {
    saw('an infinite time', !given.every(Number.isFinite));
    saw(
      'only whole seconds',
      given.every((each) => each % 1000 === 0),
    );
    const unpacked = new Float64Array(given.length);
    unpackTimes(packTimes(Float64Array.from(given), Int32Array.from(given.keys())), unpacked);
    expect([...unpacked]).toEqual(given);
  });
});

/** Returns each part's HDRF score for an edge, straight from the definition, or -1 for a part that is full. */
function hdrfScores([src, dst], sizes, degrees, copies) {
  const min = Math.min(...sizes);
  const max = Math.max(...sizes);
  const capacity = (1.05 * sizes.reduce((total, size) => total + size)) / sizes.length + 1;
  const scoreForEnd = (end, part) =>
    copies.has(`${end}/${part}`) ? 2 - degrees[end] / (degrees[src] + degrees[dst]) : 0;
  return sizes.map((size, part) => {
    if (size >= capacity) return -1;
    return scoreForEnd(src, part) + scoreForEnd(dst, part) + (1.1 * (max - size)) / (1 + max - min);
  });
}

test('the look-up table picks a part with the best HDRF score', () => {
  const vertexCount = 31;
  const vertex = fc.nat(vertexCount - 1);
  const anyCase = fc.record({ partCount: fc.integer({ min: 1, max: 70 }), edges: many(fc.tuple(vertex, vertex)) });
  const coverage = { cases: 8, inMost: ['vertices with several copies'], inSome: ['over 32 parts'] };
  return forAll(anyCase, coverage, ({ partCount, edges }, saw) => {
    const replicas = new Replicas(partCount);
    replicas.reserve(vertexCount);
    const degrees = new Array(vertexCount).fill(1);
    const copies = new Set();
    // The table is renewed for every edge while parts have fewer than 32 edges each.
    for (const ends of edges.slice(0, 32 * partCount)) {
      const scores = hdrfScores(ends, [...replicas.sizes], degrees, copies);
      const part = replicas.bestPart(...ends);
      expect(scores[part]).toBeCloseTo(Math.max(...scores), 3);

      replicas.addEdge(...ends, part);
      for (const end of ends) {
        degrees[end]++;
        copies.add(`${end}/${part}`);
      }
    }
    expect(replicas.copyCount).toBe(copies.size);
    saw('vertices with several copies', copies.size > vertexCount);
    saw('over 32 parts', partCount > 32);
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IntIndex } from '../columns/int-index.ts';
import { sortByKey } from '../columns/order.ts';
import { TextIndex } from '../columns/text-index.ts';
import { Replicas } from '../graph/placement/hdrf.ts';
import { packTimes, unpackTimes } from '../graph/time/packed-times.ts';
import { check } from './support/cluster.ts';

const many = (arbitrary) => fc.array(arbitrary, { minLength: 1, maxLength: 1000, size: 'max' });

test.each([
  ['integers', fc.oneof(fc.nat(300), fc.nat(2 ** 23), fc.nat()), () => new IntIndex(), (index, key) => index.add(key)],
  [
    'texts',
    fc.string({ maxLength: 3 }),
    () => new TextIndex(),
    (index, key) => index.add(Buffer.from(key), 0, Buffer.byteLength(key)),
  ],
])('an index numbers %s as a Map would', (_, key, create, add) => {
  check(
    fc.property(many(key), (keys) => {
      const [index, known] = [create(), new Map()];
      const expected = keys.map((each) => known.get(each) ?? known.set(each, known.size).get(each));
      expect(keys.map((each) => add(index, each))).toEqual(expected);
    }),
  );
});

test('the radix sort is a stable sort', () =>
  check(
    fc.property(many(fc.oneof(fc.double({ noNaN: true }), fc.integer({ min: -3, max: 3 }))), (keys) => {
      expect([...sortByKey(Float64Array.from(keys))]).toEqual(
        [...keys.keys()].sort((a, b) => (keys[a] < keys[b] ? -1 : +(keys[a] > keys[b]))),
      );
    }),
  ));

test('packing keeps every time', () =>
  check(
    fc.property(
      fc.array(
        fc.oneof(
          fc.integer().map((time) => time * 1000),
          fc.maxSafeInteger(),
          fc.nat(),
          fc.constantFrom(Infinity, -Infinity),
        ),
        { minLength: 1, maxLength: 3 },
      ),
      (times) => {
        const unpacked = new Float64Array(times.length);
        unpackTimes(packTimes(Float64Array.from(times), Int32Array.from(times.keys())), unpacked);
        expect([...unpacked]).toEqual(times);
      },
    ),
    500,
  ));

test('the look-up table picks a part with the best HDRF score', () =>
  check(
    fc.property(fc.integer({ min: 1, max: 70 }), many(fc.tuple(fc.nat(30), fc.nat(30))), (parts, edges) => {
      const replicas = new Replicas(parts);
      replicas.reserve(31);
      const [degrees, copies] = [new Array(31).fill(1), new Set()];
      // The table is renewed for every edge while parts have fewer than 32 edges each.
      edges.slice(0, 32 * parts).forEach((ends, placed) => {
        const sizes = [...replicas.sizes];
        const [min, max] = [Math.min(...sizes), Math.max(...sizes)];
        const ofEnd = (end, part) =>
          copies.has(`${end}/${part}`) ? 2 - degrees[end] / (degrees[ends[0]] + degrees[ends[1]]) : 0;
        const scores = sizes.map((size, part) =>
          size < (1.05 * placed) / parts + 1
            ? ofEnd(ends[0], part) + ofEnd(ends[1], part) + (1.1 * (max - size)) / (1 + max - min)
            : -1,
        );
        const part = replicas.bestPart(...ends);
        expect(scores[part]).toBeCloseTo(Math.max(...scores), 3);
        replicas.addEdge(...ends, part);
        for (const end of ends) {
          degrees[end]++;
          copies.add(`${end}/${part}`);
        }
      });
      expect(replicas.copyCount).toBe(copies.size);
    }),
    20,
  ));

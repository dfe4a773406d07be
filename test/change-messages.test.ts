/** How a view's changes are netted, cut into messages, stored and published. */

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Outbox } from '../actors/views/outbox.ts';
import { PendingChanges } from '../actors/views/pending-changes.ts';
import { rowsIn } from '../columns/cast.ts';
import { buildColumn } from '../columns/column.ts';
import { Content } from '../engine/views/content.ts';
import { ChangeLogInMemory } from '../storage/changes.ts';
import { runShards } from './support/growing-graph.ts';
import { forAll, many } from './support/property.ts';

/** Makes a table of `[id, vector, weight]`. */
function changesOf(rows) {
  const columnOf = (type, at) => buildColumn(type, rows.length, (row) => rows[row][at]);
  const columns = new Map([
    ['id', columnOf('id', 0)],
    ['v', columnOf('number[]', 1)],
  ]);
  return { rowCount: rows.length, columns, weights: Float64Array.from(rows, ([, , weight]) => weight) };
}

const run = (program) => runShards([program])[0];

const anyBatch = fc.dictionary(fc.constantFrom(...'abcdefgh'), fc.option(fc.nat(2), { freq: 3 }), { minKeys: 2 });

test('a content with a key has the rows that a history has added last, and not removed', () =>
  forAll(many(anyBatch, 12), { cases: 50, inMost: ['a row that stays', 'a key that has gone'] }, (batches, saw) => {
    const held = new Map();
    const history = batches.map((batch) => {
      const changed = Object.entries(batch).filter(([id, value]) => (held.get(id) ?? null) !== value);
      const removed = changed.filter(([id]) => held.get(id) != null).map(([id]) => [id, [held.get(id)], -1]);
      const added = changed.filter(([, value]) => value !== null).map(([id, value]) => [id, [value], 1]);
      for (const [id, value] of changed) held.set(id, value);
      return changesOf([...added, ...removed]);
    });
    const expected = [...held].filter(([, value]) => value !== null).map(([id, value]) => ({ id, v: [value] }));
    saw('a row that stays', expected.length > 0);
    saw('a key that has gone', expected.length < held.size);

    let content = new Content({ index: 0, count: 1 }, changesOf([]));
    for (const changes of history) content = run(content.with(changes, 'id'));
    const found = run(content.find([{ column: 'id', values: [...'abcdefgh'] }]));
    for (const each of [content, found, run(content.settled())]) {
      const rows = run(each.read({ columns: new Set(['id', 'v']), weighted: false }));
      const read = [...run(rows.nextRound())].flatMap((table) => [...rowsIn(table)]);
      expect(read.sort((a, b) => a.id.localeCompare(b.id))).toEqual(expected.sort((a, b) => a.id.localeCompare(b.id)));
    }
  }));

function blobsInMemory() {
  const stored = new Map();
  const blobs = {
    readCount: 0,
    async put(id, number, bytes) {
      await new Promise((done) => setImmediate(done));
      stored.set(`${id}.${number}`, bytes);
    },
    async get(id, number) {
      blobs.readCount++;
      return stored.get(`${id}.${number}`);
    },
  };
  return blobs;
}

const MAX_MESSAGE_BYTES = 500;
const ROWS = Array.from({ length: 200 }, (_, at) => [`ü${at}`, [at / 8, -0.1234567], at < 90 ? -1 : 1 + (at % 3)]);
const pendingWith = (blobs) =>
  new PendingChanges({ version: 2, previous: 1, refreshId: 'r', maxMessageBytes: MAX_MESSAGE_BYTES, blobs });

test.each([
  ['from memory', true],
  ['from their blobs, as by the next coordinator', false],
])('every copy of a changed row is published once, %s', async (_, isHeld) => {
  const blobs = blobsInMemory();
  const pending = pendingWith(blobs);
  await pending.add(changesOf(ROWS));
  const messages = await pending.finish();
  const log = new ChangeLogInMemory();
  const outbox = new Outbox('subject', log, blobs);
  if (isHeld) outbox.hold('r', pending.held);
  await outbox.publish(messages, 'r');

  const changes = [];
  for (let entry = await log.next('subject', 0); entry; entry = await log.next('subject', entry.sequence)) {
    expect(entry.bytes.length).toBeLessThanOrEqual(MAX_MESSAGE_BYTES);
    changes.push(JSON.parse(entry.bytes));
  }
  expect(changes.length).toBeGreaterThan(20);
  expect(changes.map(({ part, more }) => [part, !more])).toEqual(changes.map((_, at) => [at, !changes[at + 1]]));
  const copies = (sign) => ROWS.flatMap(([id, v, weight]) => Array(Math.max(0, sign * weight)).fill({ id, v }));
  expect(changes.flatMap(({ removed }) => removed)).toEqual(copies(-1));
  expect(changes.flatMap(({ added }) => added)).toEqual(copies(1));
  expect(blobs.readCount).toBe(isHeld ? 0 : messages.count - messages.inline.length);
});

test.each(['first', 'last'])('a refresh fails if its %s blob cannot be stored', async (which) => {
  const whole = pendingWith(blobsInMemory());
  await whole.add(changesOf(ROWS));
  const { count, inline } = await whole.finish();
  const refused = which === 'first' ? inline.length : count - 1;

  const put = async (_id, number) => number === refused && Promise.reject(new Error('the disk is full'));
  const pending = pendingWith({ put });
  await expect(pending.add(changesOf(ROWS)).then(() => pending.finish())).rejects.toThrow('the disk is full');
});

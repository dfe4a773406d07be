/**
 * The shortcuts for long text: chunks of integers that are read straight into columns, and chunks that other threads
 * split. Each file is read with and without them, and must give the same batches, lines, notices and error.
 */
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterAll, beforeEach, expect, test, vi } from 'vitest';
import { UTC } from '../columns/time.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { IntegerRowReader } from '../formats/read/delimited/integer-rows.ts';
import { Tokenizer } from '../formats/read/delimited/tokenizer.ts';
import { Reading } from '../formats/read/reading.ts';
import { encode } from '../protocol/codec.ts';
import { scratchFolder } from './support/files.ts';
import { forAll } from './support/property.ts';

const threads = vi.hoisted(() => ({ file: '', startedCount: 0, stoppedCount: 0 }));
vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 3 }));
// The source has no thread file beside it, so the threads are those of the built package.
vi.mock('../formats/read/delimited/scanner.ts', async (original) => {
  const { Scanner } = await original();
  class BuiltScanner extends Scanner {
    constructor() {
      super(new URL(threads.file, import.meta.url));
      threads.startedCount++;
    }

    stop() {
      super.stop();
      threads.stoppedCount++;
    }
  }
  return { Scanner: BuiltScanner };
});

const { write } = scratchFolder(afterAll);
const MEBIBYTE = 1 << 20;

/** How many chunks each shortcut has served. */
const served = { threads: 0, integers: 0 };
const { adopt } = Tokenizer.prototype;
Tokenizer.prototype.adopt = function (...given) {
  served.threads++;
  return adopt.apply(this, given);
};
const { read } = IntegerRowReader.prototype;
IntegerRowReader.prototype.read = function (...given) {
  const columns = read.apply(this, given);
  if (columns) served.integers++;
  return columns;
};

beforeEach(() => {
  Object.assign(threads, { file: '../dist/scan-thread.js', startedCount: 0, stoppedCount: 0 });
  Object.assign(served, { threads: 0, integers: 0 });
});

/** Returns all that reading a file gives, in order. */
async function eventsOf(path, options, observer) {
  const events = [];
  const notify = (text) => events.push(text);
  const badRows = new BadRows(options.skipBadRows ?? false, notify);
  const reading = new Reading([{ input: path, kind: 'edge' }], options, badRows, notify, { observer });
  try {
    for await (const { batch, table } of reading.batches({ kind: 'none', zone: UTC })) {
      const hash = createHash('sha1');
      for (const bytes of encode([batch, Float64Array.from(table.lines)])) hash.update(bytes);
      events.push(`${table.rowCount} rows, ${hash.digest('hex')}`);
    }
  } catch (error) {
    events.push(`error: ${error.message}`);
  }
  reading.close();
  return events;
}

/** Reads the content both ways, and returns the events as one text. With an observer, no shortcut is taken. */
async function readAlike(content, options = {}) {
  const path = write('long', content);
  const expected = await eventsOf(path, options, { onFact: () => undefined, onColumn: () => undefined });
  expect(served).toEqual({ threads: 0, integers: 0 });
  expect(await eventsOf(path, options)).toEqual(expected);
  await vi.waitFor(() => expect(threads.stoppedCount).toBe(threads.startedCount));
  return expected.join('\n');
}

/** `lineAt` gets the number of the row, and how many mebibytes lie before it. */
function textOf(header, mebibytes, lineAt) {
  let text = header;
  for (let row = 0; text.length < mebibytes * MEBIBYTE; row++) text += lineAt(row, text.length / MEBIBYTE);
  return text;
}

const HEADER = 'src,dst,time,note\n';
const NOTE = 'words '.repeat(30);
const plainLine = (row) => `v${row % 977},${row % 131},${row},${NOTE}\n`;

function oddLine(row) {
  if (row % 9001 === 9000) return 'too,short\r\n';
  if (row % 9007 === 9006) return `a,b,${row},"closed" late\n`;
  if (row === 30_000) return '#a,b,1,c\n\n';
  return row % 3 === 0 ? `a,"b ""${row % 7}""",${row},"${NOTE}\r\n${NOTE}\n1,2,3,4"\r\n` : plainLine(row);
}

test('threads split quoted line breaks, comments and bad rows as one tokenizer does', async () => {
  const events = await readAlike(textOf(HEADER, 14, oddLine), { skipBadRows: true });
  expect(events).toMatch(/the row has 2 fields/);
  expect(events).toMatch(/passed over as comments/);
  // Some chunks begin within quotes, where the guess is wrong.
  expect(served.threads).toBeGreaterThan(1);
  expect(served.threads).toBeLessThan(11);
});

test('the notice of an encoding does not overtake those of earlier rows', async () => {
  const lineAt = (row, before) => (before > 7.1 ? `café,b,${row},${NOTE}\n` : oddLine(row % 8000 === 0 ? 9000 : 1));
  const events = await readAlike(Buffer.from(textOf(HEADER, 9, lineAt), 'latin1'), { skipBadRows: true });
  expect(events).toMatch(/rows, \w+\n.*it is not UTF-8/);
  expect(served.threads).toBeGreaterThan(3);
});

test.each([
  ['a bad row before the damage', (row) => (row === 58_000 ? 'bad\n' : plainLine(row)), /error: .*:58002: the row has/],
  ['the damage', plainLine, /error: .*ends too early/],
])('gzip that is cut short reports %s', async (_, lineAt, error) => {
  expect(await readAlike(gzipSync(textOf(HEADER, 14, lineAt), { level: 1 }).subarray(0, -20))).toMatch(error);
  expect(served.threads).toBeGreaterThan(0);
});

test('a quote that is never closed is reported at its line', async () => {
  const text = textOf(HEADER, 9, (row) => (row === 30_000 ? 'a,b,1,"open\n' : plainLine(row)));
  expect(await readAlike(text)).toMatch(/:30002: a quote that opens/);
  expect(served.threads).toBeGreaterThan(0);
});

test('a file of a few megabytes starts no thread', async () => {
  await readAlike(textOf(HEADER, 5, plainLine));
  expect(threads.startedCount).toBe(0);
});

test('a load goes on without threads that fail to start', async () => {
  threads.file = '../dist/missing.js';
  expect(await readAlike(textOf(HEADER, 9, plainLine))).not.toMatch(/error/);
  expect(threads.startedCount).toBe(2);
  expect(served.threads).toBe(0);
});

const integerLine = (row) =>
  `${(row * 7919) % 100_003},${row % 2 ? 2147483647 - row : 0},${1.7e9 + row},${row % 1000}\n`;

test.each([
  ['commas', (text) => text, {}],
  ['tabs and CRLF', (text) => text.replaceAll(',', '\t').replaceAll('\n', '\r\n'), {}],
  ['computed columns', (text) => text, { set: ['w + 1 as more'] }],
])('rows of integers with %s are read straight into columns', async (_, respell, options) => {
  const lineAt = (row) => (row === 80_000 ? '07,1,1700000000,1.5\n1,2\n' : integerLine(row));
  const events = await readAlike(respell(textOf('src,dst,time,w\n', 4.5, lineAt)), { ...options, skipBadRows: true });
  expect(events).toMatch(/:80003: the row has 2 fields/);
  expect(served.integers).toBeGreaterThan(1);
});

test('an integer that --nulls names stays null', async () => {
  expect(await readAlike(textOf('src,dst,time,w\n', 2.5, integerLine), { nulls: ['999'] })).not.toMatch(/error/);
});

test('the kernel reads exactly the lines of small plain integers', () => {
  const integer = fc.tuple(fc.nat(2 ** 31 - 1), fc.nat(9)).map(([value, cut]) => String(value).slice(0, cut + 1));
  const other = fc.constantFrom(
    '',
    '00',
    '012345678',
    '-1',
    '1.5',
    ' 1',
    '1:',
    '/1',
    '1é',
    '2147483648',
    '12345678901',
  );
  const field = fc.oneof({ arbitrary: integer, weight: 14 }, { arbitrary: other, weight: 1 });
  const row = fc.oneof(
    { arbitrary: fc.tuple(field, field), weight: 20 },
    { arbitrary: fc.array(field, { maxLength: 3 }), weight: 1 },
  );
  const anyCase = fc.tuple(fc.array(row, { minLength: 1, maxLength: 6 }), fc.constantFrom('\n', '\r\n'));
  const reader = IntegerRowReader.open();
  return forAll(anyCase, { cases: 500, inSome: ['plain', 'refused'] }, ([rows, lineBreak], saw) => {
    const isSmallInteger = (text) => /^(0|[1-9]\d*)$/.test(text) && Number(text) < 2 ** 31;
    const isPlain = rows.every((texts) => texts.length === 2 && texts.every(isSmallInteger));
    const expected = [0, 1].map((position) => Int32Array.from(rows, (texts) => Number(texts[position])));
    const bytes = Buffer.from(rows.map((texts) => texts.join(';') + lineBreak).join(''));
    expect(reader.read(bytes, { separator: ';'.charCodeAt(0), fieldCount: 2 })).toEqual(isPlain ? expected : undefined);
    saw('plain', isPlain);
    saw('refused', !isPlain);
  });
});

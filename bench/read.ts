/** Reading files beside DuckDB, and our tokenizer beside the CSV library that it stands in for. */

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { inferSchema, initParser } from 'udsv';
import { UTC } from '../columns/time.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { CHUNK_BYTES } from '../formats/read/bytes/chunks.ts';
import { endOfLines } from '../formats/read/bytes/lines.ts';
import { Tokenizer } from '../formats/read/delimited/tokenizer.ts';
import { Reading } from '../formats/read/reading.ts';
import { inProject, rmatCsv, rmatParquet, rmatWithTextIds } from './inputs.ts';
import { runProcess, sideBySide } from './measure.ts';
import { openDuck } from './peers/duckdb.ts';
import { atMost, faster, memoryAtMost, type Row } from './report.ts';

function* chunksOf(bytes: Buffer): Generator<Buffer> {
  for (let from = 0; from < bytes.length; ) {
    const chunk = bytes.subarray(from, from + endOfLines(bytes.subarray(from, from + CHUNK_BYTES)));
    yield chunk;
    from += chunk.length;
  }
}

function withTokenizer(bytes: Buffer): number {
  const fields = new Tokenizer(','.charCodeAt(0));
  let total = 0;
  for (const chunk of chunksOf(bytes)) {
    fields.read(chunk);
    for (let field = 0; field < fields.firstFields[fields.rowCount]; field++) {
      total += Math.max(0, fields.integers[field]);
    }
  }
  return total;
}

function withLibrary(bytes: Buffer): number {
  const parser = initParser(inferSchema(bytes.toString('utf8', 0, 1000)));
  let total = 0;
  for (const chunk of chunksOf(bytes)) {
    parser.chunk<number[]>(chunk.toString(), parser.typedArrs, (row) => {
      total += row[0] + row[1] + row[2];
    });
  }
  parser.end();
  return total;
}

export async function* read(): AsyncGenerator<Row> {
  const bytes = readFileSync(await rmatCsv(18));
  const [ours, theirs] = await sideBySide(
    5,
    () => withTokenizer(bytes),
    () => withLibrary(bytes),
  );
  assert.equal(ours.result, theirs.result);
  yield faster('Splitting the CSV into numbers', ours.seconds, 'uDSV', theirs.seconds);
}

/** From a file to batches, which is all that a load does before it places them. */
async function rowsRead(path: string): Promise<number> {
  const silent = (): void => undefined;
  const reading = new Reading([{ input: path, kind: 'edge' }], {}, new BadRows(false, silent), silent);
  let count = 0;
  for await (const { batch } of reading.batches({ kind: 'none', zone: UTC })) count += batch.rows[0].count;
  return count;
}

export async function* files(): AsyncGenerator<Row> {
  const csv = await rmatCsv(18);
  const duck = await openDuck();
  const parquet = await rmatParquet();
  const texts = await rmatWithTextIds();
  for (const [work, path, target] of [
    ['the CSV', csv, 1.5],
    ['the same as Parquet', parquet, 2],
    ['the CSV with text ids', texts, 2.5],
  ] as const) {
    const [ours, theirs] = await sideBySide(
      5,
      () => rowsRead(path),
      () => duck.numbers(`create or replace table edges as from '${path}'`),
    );
    assert.equal(ours.result, theirs.result[0]);
    yield atMost(`Reading ${work}`, ours.seconds, 'DuckDB, into a table', theirs.seconds, target);
  }
  duck.close();
  const peakOf = async (scale: number) =>
    (await runProcess(process.execPath, [inProject('dist/cli.js'), 'inspect', await rmatCsv(scale)])).peakBytes;
  yield memoryAtMost(
    'Peak memory of reading scale 20, by `inspect`',
    await peakOf(20),
    'scale 18',
    await peakOf(18),
    1.2,
  );
}

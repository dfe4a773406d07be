/** Our tokenizer against the CSV library that it stands in for, from bytes in memory to the sum of all numbers. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { inferSchema, initParser } from 'udsv';
import { endOfLines, PIECE_BYTES } from '../client/read/lines.ts';
import { Tokenizer } from '../client/read/tokenizer.ts';
import { rmatCsv } from './inputs.ts';
import { sideBySide } from './measure.ts';
import { faster, type Row } from './report.ts';

function* piecesOf(bytes: Buffer): Generator<Buffer> {
  for (let from = 0; from < bytes.length; ) {
    const piece = bytes.subarray(from, from + endOfLines(bytes.subarray(from, from + PIECE_BYTES)));
    yield piece;
    from += piece.length;
  }
}

function withTokenizer(bytes: Buffer): number {
  const fields = new Tokenizer(','.charCodeAt(0));
  let total = 0;
  for (const piece of piecesOf(bytes)) {
    fields.read(piece);
    for (let field = 0; field < fields.firstFields[fields.rowCount]; field++)
      total += Math.max(0, fields.integers[field]);
  }
  return total;
}

function withLibrary(bytes: Buffer): number {
  const parser = initParser(inferSchema(bytes.toString('utf8', 0, 1000)));
  let total = 0;
  for (const piece of piecesOf(bytes)) {
    parser.chunk<number[]>(piece.toString(), parser.typedArrs, (row) => {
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

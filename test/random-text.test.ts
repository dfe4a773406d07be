/** The readers on random text, well formed or not. */
import fc from 'fast-check';
import { inferSchema, initParser } from 'udsv';
import { afterAll, expect, test } from 'vitest';
import { InputError } from '../dist/index.js';
import { Tokenizer } from '../formats/read/delimited/tokenizer.ts';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { forAll, many, weighted } from './support/property.ts';

const cluster = useCluster(1);
const { write } = scratchFolder(afterAll);

const textOf = (letters, maxLength) => fc.string({ unit: fc.constantFrom(...letters), maxLength });
const anyField = fc.oneof(textOf('10aé,"\n ', 12), textOf('1079', 8));
const needsQuotes = (field) => /[,"\n ]|^$/.test(field);
const written = (field) => (needsQuotes(field) ? `"${field.replaceAll('"', '""')}"` : field);
const isInteger = (field) => /^(0|[1-9]\d*)$/.test(field);

test('the tokenizer splits as a CSV library does', () =>
  forAll(
    many(fc.tuple(anyField, anyField, anyField), 3, 20).filter((rows) => rows.length > 0),
    { cases: 150, inMost: ['a quote in a field', 'a line break in a field', 'an integer', 'a leading zero'] },
    (rows, saw) => {
      for (const field of rows.flat()) {
        saw('a quote in a field', field.includes('"'));
        saw('a line break in a field', field.includes('\n'));
        saw('an integer', isInteger(field));
        saw('a leading zero', /^0\d+$/.test(field));
      }
      const csv = `a,b,c\n${rows.map((row) => `${row.map(written).join(',')}\n`).join('')}`;
      const tokenizer = new Tokenizer(','.charCodeAt(0));
      tokenizer.read(Buffer.from(csv));
      const fieldCount = tokenizer.firstFields[tokenizer.rowCount];
      const fields = Array.from({ length: fieldCount }, (_, at) =>
        tokenizer.bytes.toString('utf8', tokenizer.starts[at], tokenizer.ends[at]),
      );

      const library = initParser(inferSchema(csv, { col: ',', row: '\n' }));
      expect(fields.slice(3)).toEqual(library.stringArrs(csv).flat());
      const integers = fields.map((field) => (isInteger(field) ? Number(field) : -1));
      expect([...tokenizer.integers.subarray(0, fieldCount)]).toEqual(integers);
    },
  ));

const WORDS = ['1', '07', '-', '.', 'a', '\xff', '1e999', '2024-01-01', 'vertex'];
const COLUMNS = ['src', 'dst', 'id', 'op', 'time', 'end'];
const PUNCTUATION = [...', \t\n\r"#{}:'];
const anyPiece = fc.constantFrom(...WORDS, ...COLUMNS, ...PUNCTUATION);

/** Lines of three fields under a header, with a stray piece here and there. */
const anyCell = weighted([8, fc.constantFrom(...WORDS)], [1, anyPiece]);
const anyHeader = fc.constantFrom(...COLUMNS, 'w').map((third) => ['src', 'dst', third]);
const anyTable = fc
  .tuple(anyHeader, many(fc.tuple(anyCell, anyCell, anyCell), 2, 10), fc.constantFrom(',', '\t', ' '))
  .map(([header, rows, separator]) => [header, ...rows].map((row) => row.join(separator)).join('\n'));
const anyJumble = many(anyPiece, 0, 40).map((pieces) => pieces.join(''));

test('random bytes give a graph or an input error', () =>
  forAll(fc.oneof(anyJumble, anyTable), { cases: 120, inSome: ['several edges', 'an error'] }, async (text, saw) => {
    try {
      const graph = await cluster.load({ edges: write('input', Buffer.from(text, 'latin1')), skipBadRows: true });
      const rows = await graph.triplets().rows();
      saw('several edges', rows.length > 1);
    } catch (error) {
      expect(error, error.stack).toBeInstanceOf(InputError);
      saw('an error', true);
    }
  }));

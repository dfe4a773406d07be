/** Opens an input, and picks its reader by content, whatever its name. Readers that need a library are loaded on demand. */

import { InputError } from '../../columns/errors.ts';
import type { FileRequest } from '../events/options.ts';
import type { RejectLine, Sheet } from '../events/raw-table.ts';
import { Lines } from './bytes/lines.ts';
import { type Chunks, peek, readBytes, readText, withFile } from './bytes/open.ts';
import { readAdjacency } from './delimited/adjacency.ts';
import { readDelimited } from './delimited/csv.ts';
import { readMatrixMarket } from './delimited/matrix-market.ts';
import type { Input } from './inputs.ts';
import { readJsonArray } from './json/json-array.ts';
import { readJsonLines, readObjects } from './json/json-lines.ts';
import type { Needs } from './needs.ts';

/** By their first bytes, as Latin-1. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^\xd0\xcf.\xe0/, 'an old or encrypted Excel file. Save it as xlsx or CSV'],
  [/^(BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd)/, 'compressed with bzip2, xz or zstd. Unpack it into a pipe, and read -'],
  [/^\xff\xfe\0\0|^\0\0\xfe\xff/, 'UTF-32. Save it as UTF-8'],
];

/** By their first text that is no comment. */
const OTHER_GRAPHS: readonly (readonly [RegExp, string])[] = [
  [/^\s*(\w+ .*[\r\n]\s*){0,2}graph\s*\[/, 'GML'],
  [/^\s*\*(vertices|network)\s/i, 'a Pajek file'],
  [/^\s*(strict\s+)?(di)?graph\b[^\n,;]*\s*\{/, 'a Graphviz file'],
  [
    /^\s*\{\s*("(directed|multigraph|graph)"\s*:\s*(\w+|\{[^{}]*\})\s*,\s*)*"(nodes|links|edges)"\s*:\s*\[/,
    'node-link JSON',
  ],
];

async function* readXml(pieces: Chunks, request: FileRequest): AsyncGenerator<Sheet> {
  const [{ readGraphXml }, { graphml }, { gexf }] = await Promise.all([
    import('./xml/xml-graph.ts'),
    import('./xml/graphml.ts'),
    import('./xml/gexf.ts'),
  ]);
  yield* readGraphXml(pieces, request, new Map(Object.entries({ graphml, gexf })));
}

function textReader(
  path: string,
  head: string,
  pieces: Chunks,
  request: FileRequest,
  reject: RejectLine,
): [string, AsyncIterable<Sheet>] {
  const [lines, { options, kind, described }] = [new Lines(pieces), request];
  const body = head.replace(/^[#%].*/gm, '');
  if (described && /\.csv/.test(path.slice(-7)))
    return [
      'delimited text',
      readDelimited(lines, { ...request, options: { ...options, separator: ',', header: 'yes' } }, reject),
    ];
  if (head.split('\0').length > 2)
    throw new InputError(`${request.file}: this is binary data of no known format. Save it as CSV or Parquet`);
  const other = OTHER_GRAPHS.find(([pattern]) => pattern.test(body.trimStart()))?.[1];
  if (other)
    throw new InputError(
      `${request.file}: this is ${other}, which is not read. Save it as GraphML, or as a list of edges`,
    );
  if (/^\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)/i.test(head)) return ['XML', readXml(pieces, request)];
  if (/^%%?MatrixMarket/i.test(head)) return ['MatrixMarket', readMatrixMarket(lines, head, request, reject)];
  if (/^\s*\[\s*(\{|\[|\]\s*$|$)/.test(head)) return ['a JSON array', readJsonArray(pieces, request, reject)];
  if (/^\s*\{\s*["}]/.test(body) || /\.(jsonl|ndjson)(\.gz)?$/i.test(path))
    return ['JSON Lines', readJsonLines(lines, request, reject)];
  if (kind === 'edge' && (options.adjacency || /\.adj(list)?(\.gz)?$/i.test(path)))
    return ['adjacency lists', readAdjacency(lines, request)];
  return ['delimited text', readDelimited(lines, request, reject)];
}

export async function* readSheets(
  input: Input,
  request: FileRequest,
  reject: RejectLine,
  needs?: Needs,
): AsyncGenerator<Sheet> {
  if (typeof input !== 'string') return yield* readObjects(input, request, reject);
  const opened = readBytes(input, request);
  try {
    const [first, bytes] = await peek(opened.pieces);
    const [start, path] = [first.toString('latin1', 0, 8), input === '-' || opened.isPacked ? undefined : input];
    const found = (format: string): void =>
      request.witness?.fact('format', opened.isPacked ? `${format}, gzipped` : format);
    const refusal = UNREADABLE.find(([pattern]) => pattern.test(start))?.[1];
    if (refusal) throw new InputError(`${request.file}: this is ${refusal}`);
    if (/^PAR1(?!\s)\p{Cc}/u.test(start)) {
      const { readParquet } = await import('./parquet/parquet.ts');
      found('Parquet');
      yield* withFile(path, bytes, (file) => readParquet(file, request, needs));
    } else if (/^PK(?!\s)\p{Cc}{2}/u.test(start)) {
      const { csvOfWorkbook } = await import('./xlsx/xlsx.ts');
      const [, csv] = await peek(withFile(path, bytes, (file) => csvOfWorkbook(file, request)));
      found('xlsx');
      yield* readDelimited(new Lines(csv), { ...request, options: { ...request.options, separator: ',' } }, reject);
    } else {
      const [text, pieces] = await peek(readText(bytes, request));
      const [format, sheets] = textReader(input, text.toString('latin1', 0, 4096), pieces, request, reject);
      found(format);
      yield* sheets;
    }
  } finally {
    await opened.pieces.return(undefined);
  }
}

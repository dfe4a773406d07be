/**
 * Opens an input and picks its reader. The format goes by the content, and the name counts only where that cannot tell.
 * Readers that need a library are imported on demand, so that loading a CSV file does not wait for them.
 */
import { InputError } from '../../columns/errors.ts';
import type { RawTable, RejectLine } from '../events/raw-table.ts';
import type { FileRequest } from '../events/request.ts';
import { CHUNK_BYTES, type Chunks, peek } from './bytes/chunks.ts';
import { HeldNotices } from './bytes/held-notices.ts';
import { Lines } from './bytes/lines.ts';
import { ByteStream, readText, sizeOfFile, withFileOnDisk } from './bytes/open.ts';
import { readAdjacency } from './delimited/adjacency.ts';
import { readDelimited } from './delimited/csv.ts';
import { isKonect, readKonect } from './delimited/konect.ts';
import { readLabelledMatrix } from './delimited/labelled-matrix.ts';
import { detectMatrix } from './delimited/matrix-layout.ts';
import { readMatrixMarket } from './delimited/matrix-market.ts';
import type { Input } from './inputs.ts';
import { readJsonArray } from './json/json-array.ts';
import { readJsonLines } from './json/json-lines.ts';
import { isNodeLink } from './json/outline.ts';
import type { Needs } from './needs.ts';
import { readObjects } from './objects.ts';

/** How many bytes show a binary format, and how many show a format of text. Both are looked at as Latin-1. */
const SIGNATURE_BYTES = 8;
const HEAD_BYTES = 4096;

const PARQUET_SIGNATURE = /^PAR1(?!\s)\p{Cc}/u;
/** An Arrow file has a name at its start, and a stream has four bytes of ones. */
const ARROW_SIGNATURE = /^(ARROW1\0\0|\xff{4})/;
const ZIP_SIGNATURE = /^PK(?!\s)\p{Cc}{2}/u;

/** Files that are known by their first bytes, and cannot be read. */
const UNREADABLE_FILES = [
  { signature: /^FEA1(?!\s)\p{Cc}/u, refusal: 'Feather of version 1. Save it as version 2, or as Parquet' },
  { signature: /^\xd0\xcf.\xe0/, refusal: 'an old or encrypted Excel file. Save it as xlsx or CSV' },
  {
    signature: /^(BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd)/,
    refusal: 'compressed with bzip2, xz or zstd. Unpack it into a pipe, and read -',
  },
  { signature: /^\xff\xfe\0\0|^\0\0\xfe\xff/, refusal: 'UTF-32. Save it as UTF-8' },
];

/**
 * The first text of some formats, with comments left out. Graphviz has no reader, and would be misread as rows.
 * GML may begin with keys like `Version 1`. A value with no quotes is one word or the rest of its line: if it could end
 * at any blank, a line of many words would take hours to rule out.
 */
const GML_OPENING = /^(\w+[ \t]+("[^"]*"|[^\s"]+|[^\s"].*(?=[\r\n]))\s+){0,4}graph\s*\[/;
const PAJEK_OPENING = /^\*(vertices|network)\s/i;
const GRAPHVIZ_OPENING = /^(strict\s+)?(di)?graph\b[^\n,;]*\s*\{/;
const COMMENTED_JSON_OPENING = /^(\/\/.*[\r\n]\s*)+(\[\s*)?\{\s*"/;
/** Two ends and a Python dictionary, with blanks between them or with the same mark twice. */
const NETWORKX_OPENING = /^(([^{\t,;|"\r\n]|, )+ |[^{\t,;|"\r\n]+([\t,;|])[^{\t,;|"\r\n]+\3)\{('.*)?\}[ \t]*([\r\n]|$)/;

/** The formats of text, as `tidegraph inspect` names them. */
type TextFormat =
  | 'delimited text'
  | 'XML'
  | 'MatrixMarket'
  | 'a JSON array'
  | 'JSON Lines'
  | 'adjacency lists'
  | 'GML'
  | 'Pajek'
  | 'node-link JSON'
  | 'a NetworkX edge list';

const isExportedCsv = (path: string, { description }: FileRequest): boolean =>
  description !== undefined && path.slice(-'.csv.gz'.length).includes('.csv');

/** `first` is the first chunk of the text. */
function detectTextFormat(path: string, first: Buffer, request: FileRequest): TextFormat {
  const { file, kind, options } = request;
  if (isExportedCsv(path, request)) return 'delimited text';

  const head = first.toString('latin1', 0, HEAD_BYTES);
  const zeroByteCount = head.split('\0').length - 1;
  if (zeroByteCount > 1) {
    throw new InputError(`${file}: this is binary data of no known format. Save it as CSV or Parquet`);
  }
  const uncommented = head.replace(/^[#%].*/gm, '');
  const opening = uncommented.trimStart();
  if (GML_OPENING.test(opening)) return 'GML';
  if (PAJEK_OPENING.test(opening)) return 'Pajek';
  if (GRAPHVIZ_OPENING.test(opening) && !NETWORKX_OPENING.test(opening)) {
    const remedy = 'Save it as GraphML, or as a list of edges';
    throw new InputError(`${file}: this is a Graphviz file, which is not read. ${remedy}`);
  }

  if (COMMENTED_JSON_OPENING.test(opening)) {
    throw new InputError(
      `${file}:1: this is JSON below a comment, which JSON does not allow. Delete the lines with //`,
    );
  }

  if (/^\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)/i.test(head)) return 'XML';
  if (/^%%?MatrixMarket/i.test(head)) return 'MatrixMarket';
  if (/^\s*\[\s*(\{|\[|\]\s*$|$)/.test(head)) return 'a JSON array';
  if (/^\s*\{\s*"/.test(head) && !request.description && isNodeLink(first.toString('latin1'))) return 'node-link JSON';
  if (/^\s*\{\s*["}]/.test(uncommented) || /\.(jsonl|ndjson)(\.gz)?$/i.test(path)) return 'JSON Lines';
  if (kind === 'edge' && (options.adjacency || /\.adj(list)?(\.gz)?$/i.test(path))) return 'adjacency lists';
  if (kind === 'edge' && !options.columns && NETWORKX_OPENING.test(opening)) return 'a NetworkX edge list';
  return 'delimited text';
}

const withOptions = (request: FileRequest, options: FileRequest['options']): FileRequest => ({
  ...request,
  options: { ...request.options, ...options },
});

/** A file or standard input, once its first bytes have been looked at. */
interface OpenFile {
  readonly path: string;
  readonly bytes: Chunks;
  readonly isGzipped: boolean;
  readonly request: FileRequest;
  readonly reject: RejectLine;
}

function reportFormat({ request, isGzipped }: OpenFile, format: string): void {
  request.observer?.onFact('format', isGzipped ? `${format}, gzipped` : format);
}

/** Returns the path at which the bytes can be read as they are, if there is one. */
const pathOfBytes = ({ path, isGzipped }: OpenFile): string | undefined =>
  path === '-' || isGzipped ? undefined : path;

async function* readTextFile(file: OpenFile): AsyncGenerator<RawTable> {
  const { path, bytes, request, reject } = file;
  const notices = new HeldNotices(request.notify);
  const { first, chunks } = await peek(readText(bytes, { ...request, notify: notices.notify }));
  const head = first.toString('latin1', 0, HEAD_BYTES);
  const format = detectTextFormat(path, first, request);
  const mayBeMatrix = format === 'delimited text' && request.kind === 'edge' && !request.description;
  const matrix = mayBeMatrix ? detectMatrix(first, request) : undefined;
  reportFormat(file, matrix ? 'a labelled matrix' : format);

  // An observer is told the encoding of each chunk as that is read, so it must not be read early.
  const mayReadAhead = first.length >= CHUNK_BYTES && !request.observer;
  const lines = new Lines(chunks, mayReadAhead ? { fileBytes: await sizeOfFile(path), notices } : undefined);
  if (matrix) return yield* readLabelledMatrix(lines, matrix, request, reject);
  switch (format) {
    case 'GML':
    case 'Pajek':
    case 'node-link JSON': {
      const { readListedGraph } = await import('./graph-text/listed-graph.ts');
      return yield* readListedGraph(chunks, format, request, reject);
    }
    case 'a NetworkX edge list': {
      const { readNetworkxEdges } = await import('./graph-text/networkx-edges.ts');
      return yield* readNetworkxEdges(lines, request, reject);
    }
    case 'XML': {
      const { readGraphXml } = await import('./xml/xml.ts');
      // XML states its ends and ids, so they are neither guessed nor doubted.
      return yield* readGraphXml(chunks, { ...request, memory: undefined });
    }
    case 'MatrixMarket':
      return yield* readMatrixMarket(lines, head, request, reject);
    case 'a JSON array':
      return yield* readJsonArray(chunks, request, reject);
    case 'JSON Lines':
      return yield* readJsonLines(lines, request, reject);
    case 'adjacency lists':
      return yield* readAdjacency(lines, request);
    case 'delimited text': {
      if (request.kind === 'edge' && isKonect(head)) return yield* readKonect(lines, head, request, reject);
      const fixedOptions = isExportedCsv(path, request) ? ({ separator: ',', header: 'yes' } as const) : {};
      return yield* readDelimited(lines, withOptions(request, fixedOptions), reject);
    }
  }
}

async function* readParquetFile(file: OpenFile, needs?: Needs): AsyncGenerator<RawTable> {
  const { readParquet } = await import('./parquet/parquet.ts');
  reportFormat(file, 'Parquet');
  yield* withFileOnDisk(pathOfBytes(file), file.bytes, (path) => readParquet(path, file.request, needs));
}

async function* readArrowFile(file: OpenFile): AsyncGenerator<RawTable> {
  const { readArrow } = await import('./arrow/arrow.ts');
  reportFormat(file, 'Arrow');
  yield* readArrow(file.bytes, file.request);
}

async function* readWorkbookFile(file: OpenFile): AsyncGenerator<RawTable> {
  const { bytes, request, reject } = file;
  const { csvOfWorkbook } = await import('./xlsx/xlsx.ts');
  const csv = await peek(withFileOnDisk(pathOfBytes(file), bytes, (path) => csvOfWorkbook(path, request)));
  reportFormat(file, 'xlsx');
  const csvRequest = withOptions(request, { separator: ',' });
  const matrix = request.kind === 'edge' ? detectMatrix(csv.first, csvRequest) : undefined;
  if (matrix) yield* readLabelledMatrix(new Lines(csv.chunks), matrix, csvRequest, reject);
  else yield* readDelimited(new Lines(csv.chunks), csvRequest, reject);
}

/** Reads any input. Each raw table is valid only until the next is asked for. */
export async function* readRawTables(
  input: Input,
  request: FileRequest,
  reject: RejectLine,
  needs?: Needs,
): AsyncGenerator<RawTable> {
  if (typeof input !== 'string') return yield* readObjects(input, request, reject);

  const stream = new ByteStream(input, request);
  try {
    const { first, chunks } = await peek(stream.chunks);
    const firstBytes = first.toString('latin1', 0, SIGNATURE_BYTES);
    const unreadable = UNREADABLE_FILES.find(({ signature }) => signature.test(firstBytes));
    if (unreadable) throw new InputError(`${request.file}: this is ${unreadable.refusal}`);

    const file = { path: input, bytes: chunks, isGzipped: stream.isGzipped, request, reject };
    if (PARQUET_SIGNATURE.test(firstBytes)) yield* readParquetFile(file, needs);
    else if (ARROW_SIGNATURE.test(firstBytes)) yield* readArrowFile(file);
    else if (ZIP_SIGNATURE.test(firstBytes)) yield* readWorkbookFile(file);
    else yield* readTextFile(file);
  } finally {
    await stream.chunks.return(undefined);
  }
}

/** Reads the formats that list a graph's vertices and then its edges, and that are held in memory whole. */
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { Chunks } from '../bytes/chunks.ts';
import { wholeText } from '../bytes/whole.ts';
import { parseNodeLink } from '../json/node-link.ts';
import { graphTables, type ListedGraph } from './elements.ts';
import { parseGml } from './gml.ts';
import { parsePajek } from './pajek.ts';

type ListedFormat = 'GML' | 'Pajek' | 'node-link JSON';

function parse(text: string, format: ListedFormat, request: FileRequest, reject: RejectLine): ListedGraph {
  if (format === 'GML') return parseGml(text, request.file);
  return format === 'Pajek' ? parsePajek(text, request, reject) : parseNodeLink(text, request);
}

export async function* readListedGraph(
  chunks: Chunks,
  format: ListedFormat,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  const text = await wholeText(chunks, request.file);
  const areEndsPicked = format === 'node-link JSON';
  yield* graphTables(parse(text, format, request, reject), { ...request, areEndsPicked }, reject);
}

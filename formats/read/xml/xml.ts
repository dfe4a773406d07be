/** Reads a graph from XML. The root element tells GraphML from GEXF, and that format's handler then sees the rest. */
import { InputError, quote } from '../../../columns/errors.ts';
import { parseDescription } from '../../description.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { Chunks } from '../bytes/chunks.ts';
import { GexfHandler } from './gexf.ts';
import { GraphmlHandler } from './graphml.ts';
import { parseXml, type XmlElement, type XmlHandler } from './parser.ts';

type GraphHandler = GraphmlHandler | GexfHandler;

function handlerFor({ name, line }: XmlElement, request: FileRequest): GraphHandler {
  if (name !== 'graphml' && name !== 'gexf') {
    throw new InputError(
      `${request.file}:${line}: this is XML of the kind ${quote(name)}. Only GraphML and GEXF are read`,
    );
  }
  request.observer?.onFact('format', name === 'gexf' ? 'GEXF' : 'GraphML');
  return name === 'gexf' ? new GexfHandler(request) : new GraphmlHandler(request);
}

/** Yields a raw table of vertices and one of edges for each chunk. */
export async function* readGraphXml(chunks: Chunks, request: FileRequest): AsyncGenerator<RawTable> {
  let { description } = request;
  let graphHandler: GraphHandler | undefined;
  const dispatcher: XmlHandler = {
    // An exported graph has its description before the root element.
    onInstruction(target, body) {
      if (target === 'tidegraph') description = parseDescription(body, request.file);
    },
    onOpen(element) {
      if (graphHandler) graphHandler.onOpen(element);
      else graphHandler = handlerFor(element, { ...request, description });
    },
    onClose: (element) => graphHandler?.onClose(element),
  };
  for await (const _ of parseXml(chunks, request.file, dispatcher)) {
    if (graphHandler) yield* graphHandler.takeTables();
  }
}

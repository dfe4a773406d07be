/**
 * Reads node-link JSON, as NetworkX, d3 and graphology write it:
 *
 *     {"directed": true, "nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}
 *
 * The links may be called `edges`. Their ends are the ids of nodes, or else their positions in the list, from 0.
 */
import { InputError, listNames, messageOf } from '../../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../../columns/nesting.ts';
import { parseEventJson, WrittenNumber } from '../../events/json.ts';
import type { Direction } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { LineCounter } from '../bytes/whole.ts';
import {
  type Attributes,
  idText,
  type ListedEdge,
  type ListedGraph,
  type ListedVertex,
} from '../graph-text/elements.ts';
import { outlineOf, type Span } from './outline.ts';

interface Item {
  readonly attributes: Attributes;
  readonly line: number;
}

interface Link extends Item {
  readonly ends: readonly unknown[];
}

const isObject = (value: unknown): value is Attributes =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof WrittenNumber);

function parseDocument(text: string, file: string): Attributes {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? text.length);
    const cause = `this is not JSON (${messageOf(error).split('\n')[0]})`;
    const remedy = 'Correct it, and write null for NaN. The file may be cut short';
    throw new InputError(`${file}:${new LineCounter(text).lineAt(position)}: ${cause}. ${remedy}`);
  }
}

/** Each item is parsed again by itself, which keeps the digits of long integers. */
function itemsOf(text: string, spans: readonly Span[], file: string): Item[] {
  const lines = new LineCounter(text);
  return spans.map(({ from, to }) => {
    const line = lines.lineAt(from);
    const item = parseEventJson(text.slice(from, to)) as Attributes;
    if (nestsTooDeep(item)) throw new InputError(`${file}:${line}: a value nests more than ${MAX_NESTING} deep`);
    // graphology keeps the attributes in a member of their own.
    const { attributes: nested, ...own } = item;
    return { attributes: isObject(nested) ? { ...nested, ...own } : item, line };
  });
}

function linkOf({ attributes, line }: Item): Link {
  if (Object.hasOwn(attributes, 'source')) {
    const { source, target, ...rest } = attributes;
    return { ends: [source, target], attributes: rest, line };
  }
  const { from, to, ...rest } = attributes;
  return { ends: [from, to], attributes: rest, line };
}

/** Returns the member that names the nodes. Without one, they go by their positions. */
function findIdMember(nodes: readonly Item[]): string | undefined {
  if (nodes.some(({ attributes }) => Object.hasOwn(attributes, 'id'))) return 'id';
  return ['Id', 'ID', 'key', 'name'].find((member) => {
    const ids = new Set(nodes.map(({ attributes }) => idText(attributes[member])));
    return ids.size === nodes.length && !ids.has(undefined);
  });
}

/**
 * `idMember` is what names the nodes. Ends are positions if they cannot all be ids, or if the nodes have names that are
 * text, as in d3, where a node named "1" may stand anywhere.
 */
function areEndsPositions(ends: readonly unknown[], vertices: readonly ListedVertex[], idMember?: string): boolean {
  const isPosition = (end: unknown): boolean => typeof end === 'number' && vertices[end] !== undefined;
  if (!ends.every(isPosition)) return false;
  const ids = new Set(vertices.map(({ id }) => id));
  const hasTextNames = idMember === 'name' && vertices.some(({ attributes }) => typeof attributes.name === 'string');
  return hasTextNames || !ends.every((end) => ids.has(idText(end)));
}

function directionOf({ directed, options }: Attributes, links: readonly Link[]): Direction {
  if (directed === false || (isObject(options) && options.type === 'undirected')) return 'undirected';
  const undirectedCount = links.filter(({ attributes }) => attributes.undirected === true).length;
  if (undirectedCount === 0) return 'directed';
  return undirectedCount === links.length ? 'undirected' : 'mixed';
}

/** A file that lists no nodes has those that its links name. */
function verticesAtEnds(edges: readonly ListedEdge[]): ListedVertex[] {
  const linesById = new Map(edges.flatMap(({ src, dst, line }) => [[src, line] as const, [dst, line] as const]));
  linesById.delete(undefined);
  return [...linesById].map(([id, line]) => ({ id, attributes: {}, line }));
}

export function parseNodeLink(text: string, { file, notify }: FileRequest): ListedGraph {
  const document = parseDocument(text, file);
  const { members } = outlineOf(text);
  const linkMembers = ['links', 'edges'].filter((name) => members.get(name));
  if (linkMembers.length !== 1) {
    const cause = `node-link JSON needs one array named "links" or "edges", and this has ${listNames([...members.keys()])}`;
    throw new InputError(`${file}:1: ${cause}. In NetworkX, write it with node_link_data`);
  }
  const [nodes, linkItems] = ['nodes', linkMembers[0]].map((name) => {
    const list = document[name] ?? [];
    if (Array.isArray(list) && list.every(isObject)) return itemsOf(text, members.get(name) ?? [], file);
    const example = name === 'nodes' ? '{"id":"ann"}' : '{"source":"ann","target":"bob"}';
    throw new InputError(`${file}:1: "${name}" is no array of objects. Write each item like ${example}`);
  });
  const links = linkItems.map(linkOf);

  const idMember = findIdMember(nodes);
  const vertices = nodes.map(({ attributes: { id, ...attributes }, line }, position): ListedVertex => {
    const ownId = idMember === undefined ? position : (id ?? attributes[idMember]);
    return { id: idText(ownId), attributes, line };
  });
  const allEnds = links.flatMap(({ ends }) => ends);
  const usesPositions = areEndsPositions(allEnds, vertices, idMember);
  if (usesPositions && idMember && nodes.some(({ attributes }) => typeof attributes[idMember] === 'number')) {
    const choice = 'some ends of links are no ids, so all are taken as positions in "nodes", from 0';
    notify(`${file}: ${choice}. If they are ids, add the nodes that are missing`);
  }

  function idOfEnd(end: unknown): string | undefined {
    // A d3 simulation replaces each end by its node.
    if (isObject(end)) return idText(end[idMember ?? 'index']);
    return usesPositions ? vertices[end as number].id : idText(end);
  }
  const edges = links.map(({ ends, attributes, line }) => ({
    src: idOfEnd(ends[0]),
    dst: idOfEnd(ends[1]),
    attributes,
    line,
  }));
  return {
    vertices: nodes.length > 0 ? vertices : verticesAtEnds(edges),
    edges,
    direction: directionOf(document, links),
  };
}

/**
 * Reads node-link JSON, as NetworkX, d3 and graphology write it:
 *
 *     {"directed": true, "nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}
 *
 * The links may be called `edges`. Their ends are the ids of nodes, or else their positions in the list, from 0.
 * Cytoscape has the same lists inside a member `elements`.
 */
import type { ReadOptions } from '../../events/options.ts';
import type { Direction } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import {
  type Attributes,
  idText,
  type ListedEdge,
  type ListedGraph,
  type ListedVertex,
} from '../graph-text/elements.ts';
import { findNodeIds } from './node-ids.ts';
import { type Item, isObject, parseItems } from './node-link-items.ts';

interface Link extends Item {
  readonly ends: readonly unknown[];
}

const END_MEMBERS = [
  ['source', 'target'],
  ['from', 'to'],
  ['src', 'dst'],
];

/** `--src` and `--dst` may name the members of a link that has no usual ones, or turn the usual ones round. */
function endMembersOf(attributes: Attributes, { src, dst }: ReadOptions): string[] {
  const usual = END_MEMBERS.find(([name]) => Object.hasOwn(attributes, name));
  if (!usual) return [src ?? 'source', dst ?? 'target'];
  // `src` and `dst` are also the columns of the rows, which the flags turn round later.
  const isTurnedRound = src === usual[1] && dst === usual[0] && src !== 'dst';
  return isTurnedRound ? usual.toReversed() : usual;
}

function linkOf({ attributes, line }: Item, options: ReadOptions): Link {
  const [srcMember, dstMember] = endMembersOf(attributes, options);
  const { [srcMember]: src, [dstMember]: dst, ...rest } = attributes;
  return { ends: [src, dst], attributes: rest, line };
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

export function parseNodeLink(text: string, request: FileRequest): ListedGraph {
  const { document, nodes, links: linkItems } = parseItems(text, request.file);
  const links = linkItems.map((item) => linkOf(item, request.options));
  const allEnds = links.flatMap(({ ends }) => ends);
  const { member: idMember, areEndsPositions } = findNodeIds(nodes, allEnds, request);
  const vertices = nodes.map(({ attributes: { id, ...attributes }, line }, position): ListedVertex => {
    const ownId = idMember === undefined ? position : (id ?? attributes[idMember]);
    return { id: idText(ownId), attributes, line };
  });

  function idOfEnd(end: unknown): string | undefined {
    // A d3 simulation replaces each end by its node.
    if (isObject(end)) return idText(end[idMember ?? 'index']);
    return areEndsPositions ? vertices[end as number].id : idText(end);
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

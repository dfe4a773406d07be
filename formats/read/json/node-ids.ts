/** Decides which member of the nodes in node-link JSON is their id, and whether links go by ids or by positions. */
import { quote } from '../../../columns/errors.ts';
import { wordsOf } from '../../events/name-words.ts';
import type { FileRequest } from '../../events/request.ts';
import { findPicked } from '../../events/role-names.ts';
import { shellWord } from '../../remedies.ts';
import { idText } from '../graph-text/elements.ts';
import { type Item, isObject } from './node-link-items.ts';

export interface NodeIds {
  /** Without one, the nodes are named by their positions. */
  readonly member?: string;
  readonly areEndsPositions: boolean;
}

const USUAL_MEMBERS = ['key', 'Id', 'ID', 'name'];

/** `node_id`, `nodeKey`, `node` and `uid` are named like ids. */
const isNamedLikeId = (member: string): boolean => /^((node|u|uu|gu)?id|key|node)$/.test(wordsOf(member).at(-1) ?? '');

const idsUnder = (member: string, nodes: readonly Item[]): (string | undefined)[] =>
  nodes.map(({ attributes }) => idText(attributes[member]));

function holdsAllEnds(member: string, nodes: readonly Item[], ends: readonly unknown[]): boolean {
  const ids = new Set(idsUnder(member, nodes));
  return ends.every((end) => ids.has(idText(isObject(end) ? end[member] : end)));
}

/** Returns the members in which each node has a value of its own. */
function uniqueMembers(nodes: readonly Item[]): string[] {
  return Object.keys(nodes[0]?.attributes ?? {}).filter((member) => {
    const ids = new Set(idsUnder(member, nodes));
    return ids.size === nodes.length && !ids.has(undefined);
  });
}

class NodeIdFinder {
  private readonly couldBePositions: boolean;

  constructor(
    private readonly nodes: readonly Item[],
    private readonly ends: readonly unknown[],
    private readonly request: FileRequest,
  ) {
    this.couldBePositions = ends.every((end) => typeof end === 'number' && nodes[end] !== undefined);
  }

  find(): NodeIds {
    const { nodes, ends, couldBePositions, request } = this;
    if (nodes.some(({ attributes }) => Object.hasOwn(attributes, 'id'))) return this.namedBy('id');

    const unique = uniqueMembers(nodes);
    const holdsEnds = (member: string): boolean => holdsAllEnds(member, nodes, ends);
    const picked = request.options.id && findPicked(unique, request.options.id);
    if (picked && holdsEnds(picked)) return { member: picked, areEndsPositions: false };

    const likely = [...USUAL_MEMBERS.filter((member) => unique.includes(member)), ...unique.filter(isNamedLikeId)];
    // Any member may hold small numbers by chance, so those count only under the name of an id.
    const candidates = couldBePositions ? likely : [...likely, ...unique];
    const holders = candidates.filter(holdsEnds);
    const member = holders.find((each) => !this.hasTextNames(each)) ?? holders[0] ?? likely[0];
    if (member !== undefined) return this.namedBy(member);

    const hasAttributes = nodes.some(({ attributes }) => Object.keys(attributes).length > 0);
    if (hasAttributes && !picked) {
      const example = unique.find(holdsEnds) ?? unique[0];
      const remedy =
        example === undefined ? 'Give each an "id"' : `If ${quote(example)} names them, add --id ${shellWord(example)}`;
      this.notify(`the nodes have no id of their own, so they are named by their positions, from 0. ${remedy}`);
    }
    return { areEndsPositions: couldBePositions };
  }

  /** In d3, links go by position, and a node named "1" may stand anywhere. */
  private hasTextNames(member: string): boolean {
    return member === 'name' && this.nodes.some(({ attributes }) => typeof attributes.name === 'string');
  }

  private namedBy(member: string): NodeIds {
    const { nodes, ends } = this;
    if (!this.couldBePositions) return { member, areEndsPositions: false };

    const ids = idsUnder(member, nodes);
    if (!holdsAllEnds(member, nodes, ends)) {
      if (ids.every((id) => /^\d+$/.test(id ?? ''))) {
        const choice = 'some ends of links are no ids, so all are taken as positions in "nodes", from 0';
        this.notify(`${choice}. If they are ids, add the nodes that are missing`);
      }
      return { member, areEndsPositions: true };
    }

    const areEndsPositions = this.hasTextNames(member);
    if (areEndsPositions && ends.some((end) => ids[end as number] !== String(end))) {
      this.notify('the ends of links are taken as positions in "nodes", from 0. If they are names, add --id name');
    }
    return { member, areEndsPositions };
  }

  private notify(text: string): void {
    this.request.notify(`${this.request.file}: ${text}`);
  }
}

/** `ends` are those of all links. */
export function findNodeIds(nodes: readonly Item[], ends: readonly unknown[], request: FileRequest): NodeIds {
  return new NodeIdFinder(nodes, ends, request).find();
}

/** Finds the members of a JSON object, and the items of its arrays, without parsing them. The text may be cut short. */

export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface Outline {
  /** For each member, the objects in it if it is an array, and otherwise nothing. */
  readonly members: ReadonlyMap<string, readonly Span[] | undefined>;
  /** For each member, where its value begins. */
  readonly starts: ReadonlyMap<string, number>;
  /** Where the object ends, if it does. */
  readonly end?: number;
}

const MEMBER_DEPTH = 1;
const ITEM_DEPTH = 2;
/** The members under which Cytoscape and the JSON Graph Format keep their lists. */
export const WRAPPERS = ['elements', 'graph'];
/** There is a list of nodes and one of edges, perhaps after some plain members, or else one list of both. */
const WRAPPED_LISTS = /^\s*(\{[^{[\]}]*"(nodes|edges)"\s*:\s*[[{]|\[\s*\{\s*"(data|group)")/;

export function outlineOf(json: string): Outline {
  const members = new Map<string, Span[] | undefined>();
  const starts = new Map<string, number>();
  let depth = 0;
  let lastString = '';
  let name = '';
  let itemFrom = 0;
  for (const { 0: token, index } of json.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"?|[{}[\]:]/g)) {
    if (token.startsWith('"')) {
      lastString = token;
    } else if (token === ':') {
      if (depth !== MEMBER_DEPTH) continue;
      name = lastString.slice(1, -1);
      members.set(name, undefined);
      starts.set(name, index + 1);
    } else if (token === '{' || token === '[') {
      if (depth === MEMBER_DEPTH && token === '[') members.set(name, []);
      if (depth === ITEM_DEPTH) itemFrom = index;
      depth++;
    } else {
      depth--;
      if (depth === ITEM_DEPTH && token === '}') members.get(name)?.push({ from: itemFrom, to: index + 1 });
      if (depth === 0) return { members, starts, end: index + 1 };
    }
  }
  return { members, starts };
}

/** Whether a text begins with the one object of node-link JSON, and not with a row of JSON Lines. */
export function isNodeLink(beginning: string): boolean {
  const { members, starts, end } = outlineOf(beginning);
  const isOneOfMany = end !== undefined && /^\s*\{/.test(beginning.slice(end));
  const isRow = ['op', 'src', 'target', 'to'].some((name) => members.has(name));
  if (isOneOfMany || isRow) return false;
  const isWrapper = (name: string): boolean =>
    starts.has(name) && WRAPPED_LISTS.test(beginning.slice(starts.get(name)));
  if (WRAPPERS.some(isWrapper)) return true;

  const lists = ['nodes', 'links', 'edges'].filter((name) => members.get(name));
  const isListFirst = /^(nodes|links|edges|directed|multigraph|graph)$/.test([...members.keys()][0]);
  return lists.length > 1 || (lists.length === 1 && (isListFirst || end === undefined));
}

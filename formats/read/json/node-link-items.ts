/** Finds the nodes and the links in the text of node-link JSON, or of Cytoscape's JSON, and parses each. */
import { InputError, listNames, messageOf } from '../../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../../columns/nesting.ts';
import { WrittenNumber } from '../../events/json.ts';
import { LineCounter } from '../bytes/whole.ts';
import type { Attributes } from '../graph-text/elements.ts';
import { outlineOf, type Span, WRAPPERS } from './outline.ts';
import { parseRowJson, toStandardJson } from './python-json.ts';

export interface Item {
  readonly attributes: Attributes;
  readonly line: number;
}

export interface NodeLinkItems {
  /** The whole file, for what it says of the graph. */
  readonly document: Attributes;
  readonly nodes: readonly Item[];
  readonly links: readonly Item[];
}

export const isObject = (value: unknown): value is Attributes =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof WrittenNumber);

function parseDocument(text: string, file: string): Attributes {
  const { json } = toStandardJson(text);
  try {
    return JSON.parse(json);
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? json.length);
    const cause = `this is not JSON (${messageOf(error).split('\n')[0]})`;
    throw new InputError(
      `${file}:${new LineCounter(json).lineAt(position)}: ${cause}. Correct it. The file may be cut short`,
    );
  }
}

/** graphology keeps the attributes of an item in `attributes`, and Cytoscape keeps them in `data`, with id and ends. */
function flattened(item: Attributes, text: string): Attributes {
  const hasOwnIds = ['id', 'key', 'name', 'source', 'from', 'src'].some((name) => Object.hasOwn(item, name));
  const member = hasOwnIds || Object.hasOwn(item, 'attributes') ? 'attributes' : 'data';
  if (!Object.hasOwn(item, member)) return item;

  // The member is parsed by itself, since digits are kept only in the outermost object.
  const rest = text.slice(outlineOf(text).starts.get(member));
  if (!rest.trimStart().startsWith('{')) return item;
  const nested = parseRowJson(rest.slice(0, outlineOf(rest).end)) as Attributes;
  const { [member]: _nested, ...own } = item;
  return member === 'data' ? { ...own, ...nested } : { ...withoutClashes(nested, own), ...own };
}

/** Renames the attributes that would be lost under an item's own members, or be taken for the id of a keyed node. */
function withoutClashes(nested: Attributes, own: Attributes): Attributes {
  const isKeyedNode = Object.hasOwn(own, 'key') && !Object.hasOwn(own, 'source');
  const clashes = (name: string): boolean => Object.hasOwn(own, name) || (isKeyedNode && name === 'id');
  return Object.fromEntries(
    Object.entries(nested).map(([name, value]) => [clashes(name) ? `attributes.${name}` : name, value]),
  );
}

class ItemParser {
  constructor(
    private readonly text: string,
    private readonly file: string,
  ) {}

  /** Returns the items of one list of an object, which begins at `offset` in the text. */
  itemsIn(holder: Attributes, name: string, spans: readonly Span[] | undefined, offset: number): Item[] {
    const { text, file } = this;
    const list = holder[name] ?? [];
    if (!Array.isArray(list) || !list.every(isObject)) {
      const example = name === 'nodes' ? '{"id":"ann"}' : '{"source":"ann","target":"bob"}';
      throw new InputError(`${file}:1: "${name}" is no array of objects. Write each item like ${example}`);
    }

    const lines = new LineCounter(text);
    return (spans ?? []).map(({ from, to }) => {
      const line = lines.lineAt(offset + from);
      // Each item is parsed again by itself, which keeps the digits of long integers.
      const itemText = text.slice(offset + from, offset + to);
      const item = parseRowJson(itemText) as Attributes;
      if (nestsTooDeep(item)) throw new InputError(`${file}:${line}: a value nests more than ${MAX_NESTING} deep`);
      return { attributes: flattened(item, itemText), line };
    });
  }
}

export function parseItems(text: string, file: string): NodeLinkItems {
  const document = parseDocument(text, file);
  const parser = new ItemParser(text, file);
  const outline = outlineOf(text);
  const hasOwnLists = ['nodes', 'links', 'edges'].some((name) => outline.members.get(name));
  const wrapper = WRAPPERS.find((name) => outline.members.has(name)) ?? 'elements';
  const elements = hasOwnLists ? undefined : document[wrapper];
  if (Array.isArray(elements)) {
    const items = parser.itemsIn(document, wrapper, outline.members.get(wrapper), 0);
    const isLink = ({ attributes }: Item): boolean => 'source' in attributes && 'target' in attributes;
    return { document, nodes: items.filter((item) => !isLink(item)), links: items.filter(isLink) };
  }

  const holder = isObject(elements) ? elements : document;
  const offset = isObject(elements) ? (outline.starts.get(wrapper) ?? 0) : 0;
  const { members } = isObject(elements) ? outlineOf(text.slice(offset)) : outline;
  const linkMembers = ['links', 'edges'].filter((name) => members.get(name));
  if (linkMembers.length !== 1) {
    const cause = `node-link JSON needs one array named "links" or "edges", and this has ${listNames([...members.keys()])}`;
    throw new InputError(`${file}:1: ${cause}. In NetworkX, write it with node_link_data`);
  }
  const itemsOf = (name: string): Item[] => parser.itemsIn(holder, name, members.get(name), offset);
  return { document: { ...document, ...holder }, nodes: itemsOf('nodes'), links: itemsOf(linkMembers[0]) };
}

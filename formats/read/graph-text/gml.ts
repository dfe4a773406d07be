/**
 * Reads GML, in which a key is followed by a number, a string, or a list of more keys in brackets:
 *
 *     graph [ directed 1  node [ id 1 label "ann" ]  node [ id 2 ]  edge [ source 1 target 2 weight 0.5 ] ]
 *
 * A graph is undirected unless it says `directed 1`. A nested list is kept as JSON text, and a key that repeats gives a
 * list of values, which is how NetworkX writes one.
 */
import { InputError, quote } from '../../../columns/errors.ts';
import { MAX_NESTING } from '../../../columns/nesting.ts';
import { LineCounter } from '../bytes/whole.ts';
import { type Attributes, idText, type ListedEdge, type ListedGraph, type ListedVertex } from './elements.ts';
import { decodeEntities } from './entities.ts';
import { numberOf } from './written-number.ts';

/** NetworkX puts this before the item of a list that has only one. */
const LIST_MARK = '_networkx_list_start';

interface Entry {
  readonly key: string;
  /** An array holds the entries of a list in brackets. */
  readonly value: unknown;
  readonly line: number;
}

class GmlParser {
  /** A comment, a string, a word, or else a single bracket or quote. */
  private readonly tokens = /#.*|"[^"]*"|[^\s[\]"]+|\S/g;
  private readonly lines: LineCounter;
  private line = 1;

  constructor(
    private readonly text: string,
    private readonly file: string,
  ) {
    this.lines = new LineCounter(text);
  }

  /** Reads to the bracket that closes the list, or at depth 0 to the end of the file. */
  readList(depth: number): Entry[] {
    if (depth > MAX_NESTING) throw this.fault(`lists nest more than ${MAX_NESTING} deep. Look for a missing ]`);
    const openingLine = this.line;
    const entries: Entry[] = [];
    for (let key = this.nextToken(); key !== undefined; key = this.nextToken()) {
      if (key === ']' && depth > 0) return entries;
      if (!/^[\p{L}_]/u.test(key)) {
        throw this.fault(`${quote(key)} stands where a key should. Look for a missing value, quote or bracket`);
      }
      const { line } = this;
      entries.push({ key, value: this.readValue(key, depth), line });
    }
    if (depth > 0) throw this.fault('the list that opens here is never closed. The file may be cut short', openingLine);
    return entries;
  }

  private readValue(key: string, depth: number): unknown {
    const token = this.nextToken();
    if (token === '[') return this.readList(depth + 1);
    if (token === undefined || token === ']') throw this.fault(`the key ${quote(key)} has no value. Give it one`);
    if (token === '"') throw this.fault('the quote that opens here is never closed. Close it');
    if (token.startsWith('"')) return decodeEntities(token.slice(1, -1));

    const number = numberOf(token);
    if (number !== undefined) return number;
    if (/^(true|false)$/i.test(token)) return /true/i.test(token);
    // Some writers leave the quotes off these.
    if (/^(id|label|source|target)$/.test(key)) return token;
    throw this.fault(`${quote(token)} is no value for the key ${quote(key)}. Put text in double quotes`);
  }

  private nextToken(): string | undefined {
    for (let match = this.tokens.exec(this.text); match; match = this.tokens.exec(this.text)) {
      this.line = this.lines.lineAt(match.index);
      if (!match[0].startsWith('#')) return match[0];
    }
    return undefined;
  }

  private fault(cause: string, line = this.line): InputError {
    return new InputError(`${this.file}:${line}: ${cause}`);
  }
}

function attributesOf(entries: readonly Entry[]): Attributes {
  const valuesByKey = new Map<string, unknown[]>();
  for (const { key, value } of entries) {
    const values = valuesByKey.get(key) ?? [];
    values.push(Array.isArray(value) ? attributesOf(value) : value);
    valuesByKey.set(key, values);
  }
  const oneOrList = (values: unknown[]): unknown =>
    values.length === 1 ? values[0] : values.filter((value) => value !== LIST_MARK);
  return Object.fromEntries([...valuesByKey].map(([key, values]) => [key, oneOrList(values)]));
}

function entriesOf({ key, value, line }: Entry, file: string): Entry[] {
  if (Array.isArray(value)) return value;
  throw new InputError(`${file}:${line}: ${key} has a single value. Write it as a list, like ${key} [ … ]`);
}

function* verticesOf(graph: readonly Entry[], file: string): Generator<ListedVertex> {
  for (const entry of graph.filter(({ key }) => key === 'node')) {
    const { id, ...attributes } = attributesOf(entriesOf(entry, file));
    yield { id: idText(id), attributes, line: entry.line };
  }
}

function* edgesOf(graph: readonly Entry[], file: string): Generator<ListedEdge> {
  for (const entry of graph.filter(({ key }) => key === 'edge')) {
    const { source, target, ...attributes } = attributesOf(entriesOf(entry, file));
    yield { src: idText(source), dst: idText(target), attributes, line: entry.line };
  }
}

export function parseGml(text: string, file: string): ListedGraph {
  const [first, second] = new GmlParser(text, file).readList(0).filter(({ key }) => key === 'graph');
  if (!first) throw new InputError(`${file}:1: there is no graph. Put the nodes and edges in graph [ … ]`);
  if (second) throw new InputError(`${file}:${second.line}: this is a second graph. Give each a file of its own`);

  const graph = entriesOf(first, file);
  const isDirected = graph.some(({ key, value }) => key === 'directed' && Number(value) !== 0);
  return {
    vertices: verticesOf(graph, file),
    edges: edgesOf(graph, file),
    direction: isDirected ? 'directed' : 'undirected',
  };
}

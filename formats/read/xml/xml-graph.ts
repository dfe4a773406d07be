/** What GraphML and GEXF have in common: declared attributes, vertices and edges in one file, and a direction. */

import type { ValueType } from '../../../columns/column.ts';
import { InputError, quote } from '../../../columns/errors.ts';
import { readDescription } from '../../description.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Sheet } from '../../events/raw-table.ts';
import { freshNames } from '../../events/roles.ts';
import type { Chunks } from '../bytes/open.ts';
import { TextRows } from '../named-columns.ts';
import { parseXml, type XmlElement, type XmlReader } from './parser.ts';

export type Kind = 'node' | 'edge';
export const isKind = (name: string): name is Kind => name === 'node' || name === 'edge';

const typeOf = (type = ''): ValueType =>
  /^(int|integer|long|short|byte|float|double|bigdecimal|biginteger)$/i.test(type)
    ? 'number'
    : /^bool/i.test(type)
      ? 'boolean'
      : 'text';

export class XmlGraph {
  readonly rows: Record<Kind, TextRows>;
  isUndirected = false;
  private readonly directions = new Set<boolean>();
  private readonly keys = { node: new Map<string, string>(), edge: new Map<string, string>() };
  private readonly defaults = { node: new Map<string, string>(), edge: new Map<string, string>() };
  private readonly titles: Record<Kind, Map<string, { name: string; types: (string | undefined)[] }>> = {
    node: new Map(),
    edge: new Map(),
  };
  private readonly fresh: Record<Kind, (name: string) => string>;

  /** `own` are the columns that the format itself fills. */
  constructor(
    readonly request: FileRequest,
    own: readonly string[],
  ) {
    const columns = { node: ['id', ...own], edge: ['id', 'src', 'dst', ...own] };
    this.rows = {
      node: new TextRows({ ...request, kind: 'vertex' }, columns.node),
      edge: new TextRows({ ...request, kind: 'edge' }, columns.edge),
    };
    const taken = (kind: Kind) => (request.described ? String : freshNames([...columns[kind], 'op']));
    this.fresh = { node: taken('node'), edge: taken('edge') };
  }

  declare(kind: Kind, key: string, title: string, type?: string, preset?: string): void {
    // NetworkX declares a name once for each type that its values have.
    const twin = this.titles[kind].get(title);
    const isTwin = !!twin && !!type && twin.types.every((each) => each && each !== type);
    const { name, types } = isTwin ? twin : { name: this.fresh[kind](title), types: [] as (string | undefined)[] };
    types.push(type);
    this.titles[kind].set(title, { name, types });
    this.keys[kind].set(key, name);
    this.rows[kind].declare(name, new Set(types.map((each) => typeOf(each))).size > 1 ? 'text' : typeOf(type));
    if (preset !== undefined) this.defaults[kind].set(name, preset);
  }

  /** A key that was never declared is its own name. */
  nameOf(kind: Kind, key: string): string {
    if (!this.keys[kind].has(key)) this.declare(kind, key, key);
    return this.keys[kind].get(key) as string;
  }

  /** The row of an element, before its attributes. */
  begin(
    kind: Kind,
    { attributes: { id, source, target } }: XmlElement,
    isUndirected = this.isUndirected,
  ): Map<string, string> {
    if (kind === 'edge') this.directions.add(isUndirected);
    const own = Object.entries(kind === 'edge' ? { id, src: source, dst: target } : { id });
    return new Map([
      ...this.defaults[kind],
      ...own.filter((entry): entry is [string, string] => entry[1] !== undefined),
    ]);
  }

  *sheets(): Generator<Sheet> {
    const [first = this.isUndirected] = this.directions;
    const direction = this.directions.size > 1 ? 'mixed' : first ? 'undirected' : 'directed';
    for (const rows of Object.values(this.rows)) yield { ...rows.take(), direction };
  }
}

type Format = (request: FileRequest, root: XmlElement) => [XmlGraph, XmlReader];

export async function* readGraphXml(
  pieces: Chunks,
  request: FileRequest,
  formats: ReadonlyMap<string, Format>,
): AsyncGenerator<Sheet> {
  let [graph, reader, { described }]: [XmlGraph | undefined, XmlReader | undefined, FileRequest] = [
    undefined,
    undefined,
    request,
  ];
  const all: XmlReader = {
    instruction(target, body) {
      if (target === 'tidegraph') described = readDescription(body, request.file);
    },
    open(element) {
      if (reader) return reader.open?.(element);
      [graph, reader] = formats.get(element.name)?.({ ...request, described }, element) ?? [];
      if (!reader)
        throw new InputError(
          `${request.file}:${element.line}: this is XML of the kind ${quote(element.name)}. Only GraphML and GEXF are read`,
        );
      request.witness?.fact('format', element.name === 'gexf' ? 'GEXF' : 'GraphML');
    },
    close: (element) => reader?.close?.(element),
  };
  for await (const _ of parseXml(pieces, request.file, all)) yield* (graph as XmlGraph | undefined)?.sheets() ?? [];
}

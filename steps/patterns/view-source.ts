/** The rows of a pattern view, as the start of a search. */
import { takeInts } from '../../columns/arrays.ts';
import { concatColumns, nullColumn, type TextColumn, textColumn } from '../../columns/column.ts';
import { get } from '../../columns/table.ts';
import { type Texts, textCount } from '../../columns/texts.ts';
import { findVertices } from '../../engine/superstep/directory.ts';
import type { Content } from '../../engine/views/content.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Embedding } from './view-containment.ts';
import type { Source } from './pipeline.ts';
import { verticesOf } from './shape.ts';
import { isAnonymous } from './syntax.ts';

export function viewSource(name: string, content: Content, { names, terms }: Embedding, graph: Graph): Source {
  const shown = [...names].filter(([inView]) => !isAnonymous(inView));
  return {
    text: `read the view ${name}`,
    columns: shown.map(([, own]) => `${own}.id`),
    *open(live) {
      const columns = shown.filter(([, own]) => live.has(`${own}.id`));
      const vertices = shown.filter(([, own]) => live.has(own) && verticesOf(terms).includes(own));
      // Rows that cancel out do no harm to a bare count.
      const tables = (columns.length + vertices.length > 0 ? yield* content.settled() : content).tables;

      // Tables share their dictionaries, so each id is looked up a few times at most.
      const idsIn = (at: number, inView: string) => get(tables[at].columns, inView) as TextColumn;
      const dictionaries = [
        ...new Set(tables.flatMap((_, at) => vertices.map(([inView]) => idsIn(at, inView).dictionary))),
      ];
      const all = concatColumns([nullColumn('id', 0), ...dictionaries.map((texts) => textColumn(texts, 'id'))]);
      const addresses = vertices.length > 0 ? yield* findVertices(graph, all) : new Int32Array(0);
      const ofDictionary = new Map<Texts, Int32Array>();
      dictionaries.reduce((first, texts) => {
        ofDictionary.set(texts, addresses.subarray(first));
        return first + textCount(texts);
      }, 0);

      function* batches() {
        for (const [at, table] of tables.entries()) {
          const found = (inView: string) =>
            takeInts(ofDictionary.get(idsIn(at, inView).dictionary) as Int32Array, idsIn(at, inView).codes);
          yield {
            ...table,
            columns: new Map(columns.map(([inView, own]) => [`${own}.id`, idsIn(at, inView)])),
            vertices: new Map(vertices.map(([inView, own]) => [own, found(inView)])),
          };
        }
      }
      const known = addresses.filter((address) => address >= 0);
      return { batches: batches(), candidates: new Map(vertices.map(([, own]) => [own, () => known])) };
    },
  };
}

/**
 * Lets a search start from the rows of a pattern view. `findViewUses` tells the planner which views it can read, and at
 * what cost. `viewSource` reads one. A view holds ids, while a search works on addresses, so the ids are looked up.
 *
 * A shape is the pattern that is searched for (see shape.ts). A containment says which part of it a view holds (see
 * view-containment.ts). A view is settled once its removed rows have been cancelled against the rows that they remove.
 */

import { sum, takeInts } from '../../columns/arrays.ts';
import { concatColumns, nullColumn, type TextColumn, textColumn } from '../../columns/column.ts';
import { get, slices, type Table } from '../../columns/table.ts';
import { type Texts, textCount } from '../../columns/texts.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { StepContext } from '../../engine/step.ts';
import { findVertices } from '../../engine/superstep/directory.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Content } from '../../engine/views/content.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Batches } from './operator.ts';
import type { MatchSource } from './operator-chain.ts';
import { type Shape, verticesOf } from './shape.ts';
import { isAnonymous } from './syntax.ts';
import type { PatternView } from './view-candidates.ts';
import { type Containment, containmentsOf } from './view-containment.ts';

/** The cost of reading a view's row, where making a row costs 1. Unsettled rows are first set against removals. */
export const VIEW_ROW_COST = { settled: 0.3, unsettled: 20 };

/** One way to use a view for a shape. */
export interface ViewUse {
  readonly viewName: string;
  /** This shard's rows of the view. */
  readonly content: Content;
  readonly containment: Containment;
  /** The vertices of the query that the view's rows bind. */
  readonly vertices: readonly string[];
  /** The cost of reading it on all shards. */
  readonly cost: number;
}

/** A column of the view, and the vertex or edge of the query whose ids it has. */
interface SharedName {
  readonly inView: string;
  readonly inQuery: string;
}

/** Stands for the cost on a shard that does not hold the view at the job's version. */
const NOT_HELD = -1;

function sharedNamesOf({ names }: Containment): SharedName[] {
  return [...names].filter(([inView]) => !isAnonymous(inView)).map(([inView, inQuery]) => ({ inView, inQuery }));
}

function readingCost(content: Content | undefined): number {
  if (!content) return NOT_HELD;
  return content.rowCount * (content.isSettled ? VIEW_ROW_COST.settled : VIEW_ROW_COST.unsettled);
}

/** Returns every way to use a view that all shards hold. One superstep, or none if no view fits the shape. */
export function* findViewUses(
  job: StepContext,
  views: readonly PatternView[],
  shape: Shape,
  wanted: readonly string[],
): Program<ViewUse[]> {
  const fitting = views.flatMap((view) =>
    containmentsOf(view.shape, shape, wanted).map((containment) => ({ view, containment })),
  );
  if (fitting.length === 0) return [];

  const contents = fitting.map(({ view }) => job.contentOf(view.id));
  const costsPerShard = yield* allGather(job.shard, contents.map(readingCost));
  return fitting.flatMap(({ view, containment }, at) => {
    const content = contents[at];
    const costs = costsPerShard.map((ofShard) => ofShard[at]);
    if (!content || costs.includes(NOT_HELD)) return [];

    const queryNames = sharedNamesOf(containment).map(({ inQuery }) => inQuery);
    const vertices = queryNames.filter((name) => verticesOf(containment.terms).includes(name));
    return [{ viewName: view.name, content, containment, vertices, cost: sum(costs) }];
  });
}

const idsIn = (table: Table, { inView }: SharedName): TextColumn => get(table.columns, inView) as TextColumn;

/** Returns the address of each row's vertex. */
type AddressesOf = (ids: TextColumn) => Int32Array;

/**
 * Looks up the ids in some columns of a view's tables. It goes by their dictionaries, which tables share, so each id is
 * looked up a few times at most, however many rows have it.
 */
function* lookUpIds(graph: Graph, tables: readonly Table[], vertices: readonly SharedName[]): Program<AddressesOf> {
  const dictionaries = new Set(tables.flatMap((table) => vertices.map((name) => idsIn(table, name).dictionary)));
  const allIds = concatColumns([nullColumn('id', 0), ...[...dictionaries].map((texts) => textColumn(texts, 'id'))]);
  const addresses = vertices.length > 0 ? yield* findVertices(graph, allIds) : new Int32Array(0);

  const addressesByDictionary = new Map<Texts, Int32Array>();
  let first = 0;
  for (const dictionary of dictionaries) {
    addressesByDictionary.set(dictionary, addresses.subarray(first));
    first += textCount(dictionary);
  }
  return ({ dictionary, codes }) => takeInts(addressesByDictionary.get(dictionary) as Int32Array, codes);
}

export function viewSource(use: ViewUse, graph: Graph): MatchSource {
  const names = sharedNamesOf(use.containment);
  const idColumnOf = ({ inQuery }: SharedName): string => `${inQuery}.id`;
  return {
    text: `read the view ${use.viewName}`,
    columns: names.map(idColumnOf),
    *open(needed) {
      const asColumns = names.filter((name) => needed.has(idColumnOf(name)));
      const asVertices = names.filter(({ inQuery }) => needed.has(inQuery) && use.vertices.includes(inQuery));

      // A view may still hold rows beside their removals. Those cancel out in a bare count, so that need not wait.
      const isBareCount = asColumns.length === 0 && asVertices.length === 0;
      const { tables } = isBareCount ? use.content : yield* use.content.settled();
      const addressesOf = yield* lookUpIds(graph, tables, asVertices);

      function* batches(): Batches {
        for (const table of tables.flatMap((each) => [...slices(each, BATCH_ROWS)])) {
          yield {
            ...table,
            columns: new Map(asColumns.map((name) => [idColumnOf(name), idsIn(table, name)])),
            vertices: new Map(asVertices.map((name) => [name.inQuery, addressesOf(idsIn(table, name))])),
          };
        }
      }
      return batches();
    },
  };
}

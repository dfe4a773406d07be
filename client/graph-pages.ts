/**
 * Gets a whole graph out of the cluster. A job can only give one table, so the step `elements` packs a graph into one:
 *
 *     element   undirected   vertex.id   edge.src   edge.dst
 *     graph     false
 *     vertex                 ann
 *     edge                               ann        bob
 *
 * Its first row is about the graph, and no page mixes the kinds of element. This file takes that table apart again.
 */
import { type Column, valueAt } from '../columns/column.ts';
import { get, mapValues, type Schema, type Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { checkChain } from '../engine/planning/request.ts';
import type { GraphPages } from '../formats/write/graph-pages.ts';
import type { Channel } from '../protocol/channel.ts';
import { registry } from '../steps/registry.ts';

type ElementKind = 'vertex' | 'edge';

/** Returns the columns for one kind of element, without their prefix. */
function columnsOfKind(page: Table, kind: ElementKind): Table {
  const prefix = `${kind}.`;
  const columns = new Map<string, Column>();
  for (const [name, column] of page.columns) {
    if (name.startsWith(prefix)) columns.set(name.slice(prefix.length), column);
  }
  return { rowCount: page.rowCount, columns };
}

const firstValueIn = (page: Table, column: string): unknown => valueAt(get(page.columns, column), 0);

/** Splits the pages of a job that ends in `elements` into those of the vertices and those of the edges. */
export async function graphPages(pages: AsyncIterator<Table>): Promise<GraphPages> {
  const emptyPage: Table = (await pages.next()).value;
  const graphPage: Table = (await pages.next()).value;
  let next = await pages.next();

  async function* pagesOfKind(kind: ElementKind): AsyncGenerator<Table> {
    yield columnsOfKind(emptyPage, kind);
    while (!next.done && firstValueIn(next.value, 'element') === kind) {
      yield columnsOfKind(next.value, kind);
      next = await pages.next();
    }
  }
  const schemaOf = (kind: ElementKind): Schema => mapValues(columnsOfKind(emptyPage, kind).columns, ({ type }) => type);

  const undirected = firstValueIn(graphPage, 'undirected') === true;
  return {
    description: { undirected, vertices: schemaOf('vertex'), edges: schemaOf('edge') },
    vertices: pagesOfKind('vertex'),
    edges: pagesOfKind('edge'),
  };
}

/** If a chain starts with a view, returns it with that view's own steps in its place. */
async function expandView(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
): Promise<readonly StepRequest[]> {
  const [first, ...rest] = steps;
  if (first?.op !== 'view') return steps;
  const line = await channel.line();
  const views = await line.ask('views', 'list', { graph });
  const view = views.find(({ name }) => name === first.name);
  return view ? [...view.steps, ...rest] : steps;
}

/** Whether a chain gives one graph. It does not if it gives a table, or a graph for each window of `rolling`. */
export async function endsInGraph(channel: Channel, graph: string, steps: readonly StepRequest[]): Promise<boolean> {
  const allSteps = await expandView(channel, graph, steps);
  const endsInTable = checkChain(registry, allSteps).at(-1)?.step.to === 'table';
  const isStillRolling = allSteps.findLast(({ op }) => op === 'rolling' || op === 'collect')?.op === 'rolling';
  return !endsInTable && !isStillRolling;
}

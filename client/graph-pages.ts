/** The result of the step `elements`, taken apart again. */

import { valueAt } from '../columns/column.ts';
import { get, mapValues, type Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { checkChain } from '../engine/planning/request.ts';
import type { GraphPages } from '../formats/write/graph-pages.ts';
import type { Channel } from '../protocol/channel.ts';
import { registry } from '../steps/registry.ts';

const partOf = ({ rowCount, columns }: Table, kind: string): Table => ({
  rowCount,
  columns: new Map(
    [...columns].flatMap(([name, column]) =>
      name.startsWith(`${kind}.`) ? [[name.slice(kind.length + 1), column] as const] : [],
    ),
  ),
});

export async function graphPages(pages: AsyncIterator<Table>): Promise<GraphPages> {
  const [empty, about]: Table[] = [(await pages.next()).value, (await pages.next()).value];
  let next = await pages.next();
  async function* pagesOf(kind: string): AsyncGenerator<Table> {
    yield partOf(empty, kind);
    for (; !next.done && valueAt(get(next.value.columns, 'element'), 0) === kind; next = await pages.next())
      yield partOf(next.value, kind);
  }
  const [vertices, edges] = ['vertex', 'edge'].map((kind) =>
    mapValues(partOf(empty, kind).columns, ({ type }) => type),
  );
  return {
    described: { undirected: valueAt(get(about.columns, 'undirected'), 0) === true, vertices, edges },
    vertices: pagesOf('vertex'),
    edges: pagesOf('edge'),
  };
}

/** Whether a chain ends in a graph. One that is only a view is what that view is. */
export async function endsInGraph(channel: Channel, graph: string, steps: readonly StepRequest[]): Promise<boolean> {
  const views = steps[0]?.op === 'view' ? await (await channel.line()).ask('views', 'list', { graph }) : [];
  const all = [...(views.find(({ name }) => name === steps[0].name)?.steps ?? steps.slice(0, 1)), ...steps.slice(1)];
  return (
    checkChain(registry, all).at(-1)?.step.to !== 'table' &&
    all.findLast(({ op }) => op === 'rolling' || op === 'collect')?.op !== 'rolling'
  );
}

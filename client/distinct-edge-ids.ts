/**
 * Makes the ids of edges fit for a file. There an id means one edge, with one pair of ends and states that do not
 * overlap. Some steps break that: `azoom` moves an edge from group to group, and `union` can bring one twice. The later
 * edges with the id `e` are then written as `e#2`, `e#3` and so on.
 */
import { buildColumn, type Value, valueAt } from '../columns/column.ts';
import type { Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';

/** A view is among these since its own chain may hold any of the others. */
const STEPS_THAT_REPEAT_IDS = ['azoom', 'union', 'view', 'diff'];

export const mayRepeatEdgeIds = (steps: readonly StepRequest[]): boolean =>
  steps.some(({ op }) => STEPS_THAT_REPEAT_IDS.includes(op));

function cellAt({ columns }: Table, name: string, row: number): Value {
  const column = columns.get(name);
  return column ? valueAt(column, row) : null;
}

/** The states of one edge must follow each other, in the order of time. */
export async function* withDistinctEdgeIds(
  pages: AsyncIterable<Table>,
  notify: (text: string) => void,
): AsyncGenerator<Table> {
  const edgeCountsById = new Map<Value, number>();
  let previousIdAndEnds = '';
  let previousEndTime = 0;
  let hasRenamed = false;

  function distinctId(page: Table, row: number): Value {
    const id = cellAt(page, 'id', row);
    if (id === null) return null;
    const idAndEnds = JSON.stringify([id, cellAt(page, 'src', row), cellAt(page, 'dst', row)]);
    const startTime = Number(cellAt(page, 'start', row) ?? -Infinity);
    const isNewEdge = idAndEnds !== previousIdAndEnds || startTime < previousEndTime;
    previousIdAndEnds = idAndEnds;
    previousEndTime = Number(cellAt(page, 'end', row) ?? Infinity);

    if (isNewEdge) edgeCountsById.set(id, (edgeCountsById.get(id) ?? 0) + 1);
    const count = edgeCountsById.get(id);
    if (count === 1) return id;
    hasRenamed = true;
    return `${id}#${count}`;
  }

  for await (const page of pages) {
    const columns = new Map(page.columns);
    if (columns.has('id')) {
      const ids = buildColumn('id', page.rowCount, (row) => distinctId(page, row));
      columns.set('id', ids);
    }
    yield { ...page, columns };
  }
  if (hasRenamed) {
    notify('some edge ids stand for several edges here. The later ones are written with #2, #3 and so on');
  }
}

/** Gephi's edge tables, headed `Source,Target,Type`. Their column `Type` says how each edge runs, and is no label. */
import type { Cells, Direction } from '../../events/raw-table.ts';
import type { NamedColumn } from '../named-columns.ts';

const DIRECTION_WORDS = ['directed', 'undirected', 'mutual'];

/** Returns the direction that the cells give, unless they are all empty or one is no word for a direction. */
function directionIn(cells: Cells, rowCount: number): Direction | undefined {
  const words = new Set<string>();
  for (let row = 0; row < rowCount; row++) {
    const word = cells.text(row)?.toLowerCase();
    if (!word) continue;
    if (!DIRECTION_WORDS.includes(word)) return undefined;
    words.add(word);
  }
  if (words.size === 0) return undefined;
  if (!words.has('directed')) return 'undirected';
  return words.size > 1 ? 'mixed' : 'directed';
}

/** Returns the column that gives the direction of the edges, and that direction, if the columns are Gephi's. */
export function findGephiDirection(
  columns: readonly NamedColumn[],
  rowCount: number,
): { column: NamedColumn; direction: Direction } | undefined {
  if (!columns.some(({ name }) => /^source$/i.test(name))) return undefined;
  const column = columns.find(({ name }) => /^type$/i.test(name));
  if (!column) return undefined;
  const direction = directionIn(column.cells, rowCount);
  return direction && { column, direction };
}

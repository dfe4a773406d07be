/** What `--set` has to know of single rows and cells: the kind of a row, and the lists that a file itself holds. */
import type { Cells, RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { type FileKind, normalize } from '../../events/role-names.ts';
import { ValueCells } from '../../events/value-cells.ts';
import { isRoleName } from './settle-roles.ts';

export interface KindsOfRows {
  readonly all: ReadonlySet<FileKind>;
  of(row: number): FileKind;
}

/** Events with a column `op` can be of both kinds. A removal counts as the kind that it removes. */
export function kindsOfRows(table: RawTable, request: FileRequest): KindsOfRows {
  const defaultKind = table.kind ?? request.kind;
  const ops = [...table.properties].find(([name]) => normalize(name) === 'op')?.[1];
  if (!ops || table.isExported) {
    const isEmptyJson = table.isSparse && table.rowCount === 0;
    return { all: new Set(isEmptyJson ? [] : [defaultKind]), of: () => defaultKind };
  }
  const kinds = Array.from({ length: table.rowCount }, (_, row): FileKind => {
    const op = ops.text(row);
    if (op === null) return defaultKind;
    return /vertex$/i.test(op) ? 'vertex' : 'edge';
  });
  return { all: new Set(kinds), of: (row) => kinds[row] };
}

/** In a file with no header, the columns that were taken as ids and times also go by `column1` and so on. */
export function positionalNames(table: RawTable, { options }: FileRequest): Map<string, Cells> {
  const columns = [...table.properties];
  const areAssumed = columns.every(([name], at) => isRoleName(name) || name === `column${at + 1}`);
  const givenNames = table.kind === 'vertex' ? options.vertexColumns : options.columns;
  if (!areAssumed || givenNames || table.isSparse) return new Map();
  return new Map(columns.map(([, cells], at) => [`column${at + 1}`, cells]));
}

/** Returns the cells as values, each in the type that its column would have. */
function valuesIn(cells: Cells | undefined, rowCount: number): unknown[] {
  const lists = cells?.lists?.();
  return Array.from({ length: rowCount }, (_, row) => {
    if (cells instanceof ValueCells) return cells.valueAt(row);
    return lists?.[row] ?? cells?.text(row) ?? undefined;
  });
}

/** Returns the result in its own rows, and in the others what the column of its name had before. */
export function onlyInRows(
  result: Cells,
  earlier: Cells | undefined,
  isOwnRow: (row: number) => boolean,
  { rowCount }: RawTable,
): Cells {
  const earlierValues = valuesIn(earlier, rowCount);
  const values = valuesIn(result, rowCount).map((value, row) => (isOwnRow(row) ? value : earlierValues[row]));
  // The strings of live events are typed as fields are, and so are these.
  return new ValueCells(values, { isLive: true });
}

function listWrittenAs(text: string | null): unknown[] | undefined {
  try {
    const value: unknown = JSON.parse(text ?? '');
    const keepsDigits = (item: unknown): boolean => typeof item !== 'number' || Math.abs(item) < 2 ** 53;
    return Array.isArray(value) && value.every(keepsDigits) ? value : undefined;
  } catch {
    return undefined;
  }
}

/**
 * An expression sees a list of JSON or Parquet as it is written, like `["Ann","Bo"]`. A result that still has that
 * form, as after `lower`, is a list again. `onMangled` is told of each row whose result only holds the list's text.
 */
export function keepingLists(
  result: Cells,
  inputs: readonly Cells[],
  rowCount: number,
  onMangled: (row: number) => void,
): Cells {
  const inputLists = inputs.map((cells) => cells.lists?.()).filter((lists) => lists !== undefined);
  if (inputLists.length === 0) return result;

  const values = valuesIn(result, rowCount);
  let hasList = false;
  for (const [row, value] of values.entries()) {
    if (!inputLists.some((lists) => lists[row])) continue;
    const list = typeof value === 'string' ? listWrittenAs(value) : undefined;
    if (list) {
      values[row] = list;
      hasList = true;
    } else if (/[[\]]/.test(String(value))) {
      onMangled(row);
    }
  }
  return hasList ? new ValueCells(values) : result;
}

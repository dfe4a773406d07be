/** Makes a raw table of named columns, for every format that has the same columns in each row. */
import { sampleOf } from '../events/id-samples.ts';
import type { Cells, RawTable, TimeHint } from '../events/raw-table.ts';
import { describedColumns, type FileRequest } from '../events/request.ts';
import type { Role } from '../events/role-names.ts';
import { meaningsOf } from '../events/roles.ts';
import { describedCells } from './typed-cells.ts';

export interface NamedColumn {
  readonly name: string;
  readonly cells: Cells;
}

/** The hint for a file whose times are known to be dates. Any date serves as the sample. */
export const DATED: TimeHint = { sample: ['1970-01-01'] };
const TICKS: TimeHint = { sample: ['0'], unit: 'tick' };

/** In an exported graph, the type of the column `start` tells the kind of time. */
function describedTime({ description }: FileRequest): TimeHint | undefined {
  const type = description?.vertices.get('start');
  if (!type) return undefined;
  return type === 'time' ? DATED : TICKS;
}

/** Gives the columns their roles and, in an exported graph, their types. `lines` has the line of each row. */
export function rawTableOf(request: FileRequest, columns: readonly NamedColumn[], lines: ArrayLike<number>): RawTable {
  const names = columns.map(({ name }) => name);
  const sample = (name: string): string[] => sampleOf(columns[names.indexOf(name)].cells, lines.length);
  const meanings = meaningsOf({ ...request, names, isSparse: false, sample });
  const describedTypes = describedColumns(request);

  const roles = new Map<Role, Cells>();
  const properties = new Map<string, Cells>();
  for (const [at, meaning] of meanings.entries()) {
    const { name, cells } = columns[at];
    const type = describedTypes?.get(name);
    // Ids and ticks need no type, and cells that can state their times are typed already.
    const needsType = type && ('property' in meaning || type === 'time') && !cells.statedTimes;
    const typed = needsType
      ? describedCells(lines.length, (row) => cells.exactText?.(row) ?? cells.text(row), type)
      : cells;
    if ('role' in meaning) roles.set(meaning.role, typed);
    else properties.set(meaning.property, typed);
  }
  return {
    kind: request.kind,
    rowCount: lines.length,
    lines,
    names,
    roles,
    properties,
    isSparse: false,
    isExported: request.description !== undefined,
    direction: request.description?.undirected ? 'undirected' : undefined,
    timeHint: describedTime(request),
  };
}

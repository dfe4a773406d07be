/** From named columns to a sheet, for every format that has the same columns in each row. */

import type { ValueType } from '../../columns/column.ts';
import { InputError, plural } from '../../columns/errors.ts';
import { zoneNamed } from '../events/date-format.ts';
import { MAX_KEYS } from '../events/object-table.ts';
import type { FileRequest } from '../events/options.ts';
import type { Cells, Sheet } from '../events/raw-table.ts';
import { meaningsOf, type Role } from '../events/roles.ts';
import { typedCells } from './typed-cells.ts';

export type Named = readonly (readonly [name: string, cells: Cells])[];

export function sheetOf(request: FileRequest, columns: Named, lines: ArrayLike<number>): Sheet {
  const { kind, described } = request;
  const names = columns.map(([name]) => name);
  const [roles, properties] = [new Map<Role, Cells>(), new Map<string, Cells>()];
  for (const [at, meaning] of meaningsOf({ ...request, names, sparse: false }).entries()) {
    const [name, cells] = columns[at];
    const type = described?.[kind === 'vertex' ? 'vertices' : 'edges'].get(name);
    const typed =
      type && ('property' in meaning || type === 'time') && !cells.times
        ? typedCells(lines.length, (row) => cells.written?.(row) ?? cells.text(row), type)
        : cells;
    if ('role' in meaning) roles.set(meaning.role, typed);
    else properties.set(meaning.property, typed);
  }
  const timeType = described?.vertices.get('start');
  return {
    ...{ kind, rowCount: lines.length, lines, names, roles, properties, sparse: false },
    direction: described?.undirected ? 'undirected' : undefined,
    times: timeType && (timeType === 'time' ? { sample: ['1970-01-01'] } : { sample: ['0'], unit: 'tick' }),
  };
}

/** Rows of texts, for formats that name their columns and types apart from the rows. */
export class TextRows {
  private readonly types = new Map<string, ValueType>();
  private rows: ReadonlyMap<string, string>[] = [];
  private lines: number[] = [];

  constructor(
    private readonly request: FileRequest,
    private readonly always: readonly string[],
  ) {}

  get count(): number {
    return this.rows.length;
  }

  declare(name: string, type: ValueType): void {
    if (this.types.set(name, type).size > MAX_KEYS)
      throw new InputError(`${this.request.file}: there are more than ${plural(MAX_KEYS, 'attribute')}`);
  }

  add(row: ReadonlyMap<string, string>, line: number): void {
    this.rows.push(row);
    this.lines.push(line);
  }

  take(): Sheet {
    const { rows, lines, request, always, types } = this;
    [this.rows, this.lines] = [[], []];
    const stated = request.described?.[request.kind === 'vertex' ? 'vertices' : 'edges'];
    const names = stated?.keys() ?? new Set([...always, ...types.keys()]);
    const zone = zoneNamed(request.options.zone);
    const cellsOf = (name: string) =>
      typedCells(
        rows.length,
        (row) => rows[row].get(name) ?? null,
        stated?.get(name) ?? types.get(name) ?? 'text',
        zone,
      );
    return sheetOf(
      request,
      [...names].map((name) => [name, cellsOf(name)]),
      lines,
    );
  }
}

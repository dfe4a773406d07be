/** Gives roles to the columns of a raw table that was read without any, once `--set` has added its own. */
import { InputError, quote } from '../../../columns/errors.ts';
import { ObjectTableBuilder } from '../../events/object-table.ts';
import type { ReadOptions } from '../../events/options.ts';
import type { Cells, RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { normalize, type Role, TIME_ROLES } from '../../events/role-names.ts';
import { ValueCells } from '../../events/value-cells.ts';
import { withChangedProperty } from '../changed-cells.ts';
import { rawTableOf } from '../named-columns.ts';

/** The roles that a result takes by its name. */
const NAMED_ROLES = ['id', 'src', 'dst', ...TIME_ROLES] as const;

export const isRoleName = (name: string): boolean => NAMED_ROLES.some((role) => role === name);

/** In an exported file, each role has its own name, and no other name means one. */
function withExportedRoles(request: FileRequest, table: RawTable, results: ReadonlyMap<string, Cells>): FileRequest {
  const pick = (role: Role): string | undefined => (table.properties.has(role) ? role : undefined);
  const lifetimes = results.has('time') ? {} : { start: pick('start'), end: pick('end') };
  const options = { ...request.options, time: undefined, start: undefined, end: undefined, ...lifetimes };
  return {
    ...request,
    description: undefined,
    options: { ...options, id: 'id', src: 'src', dst: 'dst' },
    closedRoles: ['op', ...TIME_ROLES],
  };
}

/** Picks each result that is named like a role, as a flag would. */
function withResultsPicked(request: FileRequest, table: RawTable, results: ReadonlyMap<string, Cells>): FileRequest {
  const options: ReadOptions = { ...request.options };
  for (const role of NAMED_ROLES.filter((name) => results.has(name))) {
    const picked = options[role];
    const isForThisKind = role !== 'id' || request.kind === 'vertex';
    if (picked !== undefined && picked !== role && isForThisKind && table.properties.has(picked)) {
      throw new InputError(`--${role} picks ${quote(picked)}, but ${role} is also computed. Leave one of them out`);
    }
    options[role] = role;
  }

  // Outside of events a row begins at its time or at its start, so a result for one leaves no place for the other.
  const closedRoles = [...(request.closedRoles ?? [])];
  const holdsEvents = [...table.properties.keys()].some((name) => normalize(name) === 'op');
  if (results.has('time') && !holdsEvents) closedRoles.push('start');
  if (results.has('start') && !holdsEvents) closedRoles.push('time');
  return { ...request, options, closedRoles };
}

/** A `null` in JSON clears a property, and goes on doing so where a result that replaces it is null too. */
function keepingCleared(result: Cells, replaced: Cells | undefined): Cells {
  if (!(replaced instanceof ValueCells)) return result;
  return withChangedProperty(result, (property, rows) => {
    const cleared = rows.map((row) => Number(replaced.valueAt(row) === null && result.text(row) === null));
    return cleared.includes(1) ? { ...property, cleared } : property;
  });
}

/** Each row's own keys say what they mean, so the rows become objects again. */
function sparseTable(
  request: FileRequest,
  table: RawTable,
  results: ReadonlyMap<string, Cells>,
  reject: RejectLine,
): RawTable {
  const readers = [...new Map([...table.properties, ...results])].map(([name, cells]) => {
    if (cells instanceof ValueCells) return { name, read: (row: number): unknown => cells.valueAt(row) };
    const lists = cells.lists?.();
    return { name, read: (row: number): unknown => lists?.[row] ?? cells.text(row) ?? undefined };
  });

  function isGiven(name: string, row: number): boolean {
    const cells = table.properties.get(name);
    return cells instanceof ValueCells && cells.valueAt(row) !== undefined;
  }

  const builder = new ObjectTableBuilder(request, reject);
  for (let row = 0; row < table.rowCount; row++) {
    const entries: [string, unknown][] = [];
    for (const { name, read } of readers) {
      const value = read(row);
      // A computed role is there even where it is null, so that no other key takes its place.
      const isComputedRole = results.has(name) && isRoleName(name);
      if (value !== undefined || isComputedRole || isGiven(name, row)) entries.push([name, value]);
    }
    builder.add(Object.fromEntries(entries), table.lines[row]);
  }

  const built = builder.finish();
  const properties = new Map<string, Cells>(built.properties);
  for (const [name, cells] of results) {
    if (!properties.has(name) || isRoleName(name)) continue;
    properties.set(name, keepingCleared(cells, table.properties.get(name)));
  }
  return { ...table, ...built, properties };
}

/** `table` has every column of the file as a property. A result replaces the column of its name. */
export function settleRoles(
  fileRequest: FileRequest,
  table: RawTable,
  results: ReadonlyMap<string, Cells>,
  reject: RejectLine,
): RawTable {
  const options = table.isIdPicked ? { ...fileRequest.options, id: undefined } : fileRequest.options;
  const ofKind = { ...fileRequest, options, kind: table.kind ?? fileRequest.kind };
  const isExported = table.isExported ?? false;
  const request = withResultsPicked(isExported ? withExportedRoles(ofKind, table, results) : ofKind, table, results);
  const hasConvertedEnds = table.hasConvertedEnds && !results.has('end');
  if (table.isSparse) return { ...sparseTable(request, table, results, reject), hasConvertedEnds };

  const columns = [...new Map([...table.properties, ...results])].map(([name, cells]) => ({ name, cells }));
  const { names, roles, properties } = rawTableOf(request, columns, table.lines);
  const hasComputedTime = TIME_ROLES.some((role) => results.has(role));
  return {
    ...table,
    names,
    roles,
    properties,
    hasConvertedEnds,
    timeHint: hasComputedTime ? undefined : table.timeHint,
  };
}

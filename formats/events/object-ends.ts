/**
 * Guesses the ends of rows that are objects, as in JSON. Their keys get roles as each row arrives, before there are
 * values to go by. So in a file's first table the guessed columns are moved from the properties to the roles.
 */
import { quote } from '../../columns/errors.ts';
import { sampleOf } from './id-samples.ts';
import type { FileRequest, RoleMemory } from './request.ts';
import { findPicked, type Role } from './role-names.ts';
import { areEndsInDoubt, ENDS, settleEnds } from './settle-ends.ts';
import { ValueCells } from './value-cells.ts';

interface ObjectColumns {
  readonly roles: Map<Role, unknown[]>;
  readonly properties: Map<string, unknown[]>;
  /** Each list of keys that some row has. */
  readonly keyLists: readonly (readonly string[])[];
  readonly rowCount: number;
}

/** Changes `columns` and `memory` to what is settled. */
export function settleObjectEnds(columns: ObjectColumns, request: FileRequest, memory: RoleMemory): void {
  const { roles, properties, keyLists, rowCount } = columns;
  const allKeys = new Set(keyLists.flat());
  const free = [...properties.keys()].filter((name) => allKeys.has(name));
  const usualEnds = ENDS.flatMap((end) => memory.roles[end] ?? []);
  const doRowsAgree = keyLists.every((keys) => usualEnds.every((name) => keys.includes(name)));
  const isPlainEdgeList = request.kind === 'edge' && !roles.has('op') && doRowsAgree;
  if (!isPlainEdgeList || !areEndsInDoubt(memory.roles, free)) {
    memory.ends = {};
    return;
  }

  function sample(name: string): string[] {
    const end = ENDS.find((each) => memory.roles[each] === name);
    const values = end ? roles.get(end) : properties.get(name);
    return sampleOf(new ValueCells(values ?? []), rowCount);
  }
  const ends = settleEnds(request, { roles: memory.roles, free, sample });
  for (const end of ENDS) {
    const name = ends[end];
    const displaced = memory.roles[end];
    if (name === undefined || name === displaced) continue;
    if (displaced !== undefined) properties.set(displaced, roles.get(end) ?? []);
    roles.set(end, properties.get(name) ?? []);
    properties.delete(name);
    memory.roles[end] = name;
  }
}

/** Objects may differ in their keys, so one that lacks the key of `--src` falls back on the usual ones. A typo would too. */
export function noteUnusedEndFlags(keys: readonly string[], roles: ObjectColumns['roles'], request: FileRequest): void {
  if (request.areEndsPicked || request.kind !== 'edge') return;
  for (const end of ENDS) {
    const picked = request.options[end];
    if (picked === undefined || !roles.has(end) || findPicked(keys, picked)) continue;
    const known = keys.map((key) => quote(key)).join(', ');
    request.notify(`${request.file}: --${end} has no effect on rows that lack ${quote(picked)}. They have ${known}`);
  }
}

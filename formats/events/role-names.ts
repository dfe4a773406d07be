/**
 * The roles that a column can have, and the names that usually mark them. In the header `from,to,date,amount` the
 * first three columns have the roles `src`, `dst` and `time`. A column with no role, like `amount`, is a property.
 */
import type { ReadOptions } from './options.ts';

/** What a file's rows are unless their `op` says otherwise. The columns of a `table` have no roles. */
export type FileKind = 'vertex' | 'edge' | 'table';

/** The usual names for each role, best first, as `normalize` leaves them. Roles are given out in this order. */
export const USUAL_NAMES = {
  op: ['op'],
  id: ['id'],
  src: ['src', 'source', 'from', 'srcid', 'sourceid', 'fromid', 'sourcenodeid', 'fromnodeid', 'sender', 'node1'],
  dst: [
    'dst',
    'target',
    'to',
    'dest',
    'destination',
    'dstid',
    'targetid',
    'toid',
    'targetnodeid',
    'tonodeid',
    'receiver',
    'recipient',
    'node2',
  ],
  start: ['start', 'starttime', 'startdate', 'validfrom'],
  end: ['end', 'endtime', 'enddate', 'validto'],
  time: ['time', 'timestamp', 'ts', 'datetime', 'date', 't'],
};

/** Names that mark a row as a header, though they have no role. */
const USUAL_PROPERTIES = ['weight', 'type', 'label', 'name'];

export type Role = keyof typeof USUAL_NAMES;
export const ROLES = Object.keys(USUAL_NAMES) as Role[];
export const TIME_ROLES = ['time', 'start', 'end'] as const;

export const isTimeRole = (role: Role): boolean => TIME_ROLES.some((timeRole) => timeRole === role);

/** For each role, the name of the column that has it. */
export type ColumnsByRole = Partial<Record<Role, string>>;

/** What a column stands for: a role, or the property of the given name. */
export type ColumnMeaning = { readonly role: Role } | { readonly property: string };

/** Drops letter case, `_`, `-` and spaces, so that `Source ID` and `source_id` are the same name. */
export const normalize = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

/** Whether a field suggests that its row is a header. The name `t` does not, since it is too likely an id. */
export function isUsualName(name: string): boolean {
  const usualNames = [...Object.values(USUAL_NAMES).flat(), ...USUAL_PROPERTIES];
  return name.length > 1 && usualNames.includes(normalize(name));
}

export const requiredRoles = (kind: FileKind): readonly Role[] => (kind === 'vertex' ? ['id'] : ['src', 'dst']);

/** Whether there is a usual name for each role that a file of this kind needs. */
export function namesRequiredRoles(names: readonly string[], kind: FileKind): boolean {
  return requiredRoles(kind).every((role) => names.some((name) => USUAL_NAMES[role].includes(normalize(name))));
}

/** Returns the columns that flags such as `--src` pick in a file of this kind. */
export function pickedColumns(kind: FileKind, { id, src, dst, time, start, end }: ReadOptions): ColumnsByRole {
  return kind === 'vertex' ? { id, time, start, end } : { src, dst, time, start, end };
}

/** Returns the name that a flag means: the exact one, or else one that differs only in spelling. */
export function findPicked(names: readonly string[], picked: string): string | undefined {
  return names.find((name) => name === picked) ?? names.find((name) => normalize(name) === normalize(picked));
}

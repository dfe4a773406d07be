/** Which column says what: the ends, the id, the times, and which are properties. */
import { InputError, listNames, quote, unknownName } from '../../graph/errors.ts';
import { RESERVED_NAMES } from '../../operators/elements.ts';
import type { FileKind, ReadOptions } from './options.ts';

/** The usual names for each role, best first, without letter case and without `_`, `-` and spaces. */
const USUAL_NAMES = {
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

export type Role = keyof typeof USUAL_NAMES;
export type Roles = Partial<Record<Role, string>>;
const ROLES = Object.keys(USUAL_NAMES) as Role[];

/** Names that mark a row as a header, though they have no role. */
const USUAL_PROPERTIES = ['weight', 'type', 'label', 'name'];

const plain = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

/** `t` is too likely an id to prove a header. */
export const isUsualName = (name: string): boolean =>
  name.length > 1 && [...Object.values(USUAL_NAMES).flat(), ...USUAL_PROPERTIES].includes(plain(name));

/** The columns that flags pick in a file of this kind. */
export const picksFor = (kind: FileKind, { id, src, dst, time, start, end }: ReadOptions): Roles =>
  kind === 'vertex' ? { id, time, start, end } : { src, dst, time, start, end };

export const findPicked = (names: readonly string[], picked: string): string | undefined =>
  names.find((name) => name === picked) ?? names.find((name) => plain(name) === plain(picked));

export interface RoleRequest {
  readonly file: string;
  readonly kind: FileKind;
  readonly names: readonly string[];
  readonly options: ReadOptions;
  /** Whether more columns may still turn up, so that a missing one is the fault of a row and not of the file. */
  readonly sparse: boolean;
  readonly notify: (text: string) => void;
}

/** Adds the roles that `known` lacks. */
export function assignRoles({ file, kind, names, options, sparse, notify }: RoleRequest, known: Roles): Roles {
  const roles = { ...known };
  const free = (): string[] => names.filter((name) => !Object.values(roles).includes(name));
  const picks = picksFor(kind, options);
  for (const role of ROLES) {
    const picked = picks[role];
    if (picked === undefined) continue;
    roles[role] ??= findPicked(free(), picked);
    // A time flag is for whichever files have its column; the load checks that some file does.
    if (!roles[role] && !sparse && (role === 'id' || role === 'src' || role === 'dst'))
      throw new InputError(`${file}: --${role}: ${unknownName('column', picked, names)}`);
  }
  for (const role of ROLES) {
    if (roles[role] || (kind === 'vertex' && !roles.op && (role === 'src' || role === 'dst'))) continue;
    // In events, and beside a start, only the word itself counts: a `date` there is a property.
    const usual = roles.op || (role === 'time' && roles.start) ? [role] : USUAL_NAMES[role];
    const fitting = usual.flatMap((wanted) => free().filter((name) => plain(name) === wanted));
    roles[role] = fitting.find((name) => name === role) ?? fitting[0];
    if (fitting.length > 1 && roles[role] !== role)
      notify(
        `${file}: of the columns ${listNames(fitting)}, took ${quote(fitting[0])} as ${role}. --${role} picks another`,
      );
  }
  if (sparse || roles.op) return roles;

  const missing = (kind === 'vertex' ? (['id'] as const) : (['src', 'dst'] as const)).filter((role) => !roles[role]);
  for (const role of missing) {
    roles[role] = free()[0];
    if (!roles[role])
      throw new InputError(
        `${file}: no column is left for ${role}; there are ${listNames(names)}. Pick one with --${role}, or name them with --columns`,
      );
  }
  if (missing.length > 0) {
    notify(
      `${file}: took ${missing.map((role) => `${quote(String(roles[role]))} as ${role}`).join(' and ')}. Use ${missing.map((role) => `--${role}`).join(' and ')} to pick otherwise`,
    );
  }
  return roles;
}

/** `name`, or `name_2` and so on if that is taken. */
export function freshName(name: string, taken: readonly string[]): string {
  let fresh = name;
  for (let count = 2; taken.includes(fresh); count++) fresh = `${name}_${count}`;
  return fresh;
}

/** For each column without a role, the name of its property, which differs where its own is reserved. */
export function propertyNames({ file, kind, names, notify }: RoleRequest, roles: Roles): Map<string, string> {
  const reserved: readonly string[] = RESERVED_NAMES[kind === 'vertex' ? 'vertices' : 'edges'];
  const used = Object.values(roles);
  return new Map(
    names
      .filter((name) => !used.includes(name))
      .map((name) => {
        const property = reserved.includes(name) ? freshName(name, names) : name;
        if (property !== name)
          notify(
            `${file}: another column serves as ${name}, so the column ${quote(name)} is the property ${quote(property)}`,
          );
        return [name, property];
      }),
  );
}

/** Which column says what: the ends, the id, the times, and which are properties. */
import { InputError, listNames, quote, unknownName } from '../../columns/errors.ts';
import { RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import type { FileKind, FileRequest, ReadOptions } from './options.ts';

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

/** Whether the names have the roles that a file of this kind needs. */
export const hasRoles = (names: readonly string[], kind: FileKind): boolean =>
  (kind === 'vertex' ? (['id'] as const) : (['src', 'dst'] as const)).every((role) =>
    names.some((name) => USUAL_NAMES[role].includes(plain(name))),
  );

/** The columns that flags pick in a file of this kind. */
export const picksFor = (kind: FileKind, { id, src, dst, time, start, end }: ReadOptions): Roles =>
  kind === 'vertex' ? { id, time, start, end } : { src, dst, time, start, end };

export const findPicked = (names: readonly string[], picked: string): string | undefined =>
  names.find((name) => name === picked) ?? names.find((name) => plain(name) === plain(picked));

interface RoleRequest extends FileRequest {
  readonly names: readonly string[];
  /** Whether the names are those of one row, as in JSON, so that a missing one is the fault of that row alone. */
  readonly sparse: boolean;
}

function findRoles({ file, kind, names, options, sparse, notify, described }: RoleRequest): Roles {
  const own = RESERVED_NAMES[kind === 'vertex' ? 'vertices' : 'edges'].filter((name) => names.includes(name));
  if (described) return Object.fromEntries(own.map((name) => [name, name]));
  const roles: Roles = {};
  const free = (): string[] => names.filter((name) => !Object.values(roles).includes(name));
  const picks = picksFor(kind, options);
  for (const role of ROLES) {
    const picked = picks[role];
    if (picked === undefined) continue;
    roles[role] = findPicked(free(), picked);
    if (!roles[role] && findPicked(names, picked))
      throw new InputError(
        `${file}: --${role}: another flag has picked the column ${quote(picked)}. Give each its own`,
      );
    // A time flag is for whichever files have its column; the load checks that some file does.
    if (!roles[role] && !sparse && (role === 'id' || role === 'src' || role === 'dst'))
      throw new InputError(`${file}: --${role}: ${unknownName('column', picked, names)}`);
  }
  for (const role of ROLES) {
    if (roles[role] || (kind === 'vertex' && (sparse || !roles.op) && (role === 'src' || role === 'dst'))) continue;
    if (options.timeless && (role === 'time' || role === 'start' || role === 'end')) continue;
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

/** Returns a function that gives out `name`, or `name_2` and so on where that is taken or has been given out. */
export function freshNames(names: Iterable<string>): (name: string) => string {
  const taken = new Set(names);
  const counts = new Map<string, number>();
  return (name) => {
    let [fresh, count] = [name, counts.get(name) ?? 1];
    while (taken.has(fresh)) fresh = `${name}_${++count}`;
    counts.set(name, count);
    taken.add(fresh);
    return fresh;
  };
}

export type Meaning = { readonly role: Role } | { readonly property: string };

/** What each of the names stands for. A property is renamed where its own name is reserved. */
export function meaningsOf(request: RoleRequest): Meaning[] {
  const { file, kind, names, notify } = request;
  if (kind === 'table') return names.map((property) => ({ property }));
  const roles = findRoles(request);
  const reserved: readonly string[] = RESERVED_NAMES[kind === 'vertex' ? 'vertices' : 'edges'];
  const fresh = freshNames(names);
  const label =
    request.described || request.live || names.includes('type')
      ? undefined
      : names.find((name) => plain(name) === 'type');
  const meanings = names.map((name): Meaning => {
    const role = ROLES.find((each) => roles[each] === name);
    if (role) return { role };
    if (name === label) return { property: 'type' };
    if (!reserved.includes(name)) return { property: name };
    const property = fresh(name);
    notify(
      `${file}: another column serves as ${name}, so the column ${quote(name)} is the property ${quote(property)}`,
    );
    return { property };
  });
  for (const [at, name] of names.entries()) request.witness?.column(name, meanings[at]);
  return meanings;
}

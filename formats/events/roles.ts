/**
 * Decides what each column of an input stands for. A role goes to the column that a flag picks, or else to one with a
 * usual name. Ends that are still open are guessed from the words in names and from values (settle-ends.ts). A role
 * that the file cannot do without goes, failing all that, to the first column that is still free.
 */
import { InputError, listNames, quote, unknownName } from '../../columns/errors.ts';
import { RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import { freshNames } from '../fresh-names.ts';
import type { Sampler } from './guess-ends.ts';
import type { FileRequest } from './request.ts';
import {
  type ColumnMeaning,
  type ColumnsByRole,
  type FileKind,
  findPicked,
  isTimeRole,
  normalize,
  pickedColumns,
  ROLES,
  type Role,
  requiredRoles,
  USUAL_NAMES,
} from './role-names.ts';
import { areEndsInDoubt, ENDS, settleEnds } from './settle-ends.ts';

interface RoleRequest extends FileRequest {
  readonly names: readonly string[];
  /** Whether the names are those of one row, as in JSON, so that a missing one is the fault of that row alone. */
  readonly isSparse: boolean;
  /** Without it, only ends that were guessed earlier in the file are used. */
  readonly sample?: Sampler;
}

const reservedNames = (kind: FileKind): readonly string[] => RESERVED_NAMES[kind === 'vertex' ? 'vertices' : 'edges'];

function freeNames(names: readonly string[], roles: ColumnsByRole): string[] {
  return names.filter((name) => !Object.values(roles).includes(name));
}

function assignByFlags({ file, kind, names, options, isSparse }: RoleRequest, roles: ColumnsByRole): void {
  const picks = pickedColumns(kind, options);
  for (const role of ROLES) {
    const picked = picks[role];
    if (picked === undefined) continue;
    roles[role] = findPicked(freeNames(names, roles), picked);
    if (roles[role]) continue;

    if (findPicked(names, picked)) {
      throw new InputError(
        `${file}: --${role}: another flag has picked the column ${quote(picked)}. Give each its own`,
      );
    }
    // A time flag is for whichever files have its column. The load checks that some file does.
    if (!isSparse && !isTimeRole(role)) {
      throw new InputError(`${file}: --${role}: ${unknownName('column', picked, names)}`);
    }
  }
}

/** Returns the candidates for each role that several columns had a usual name for. */
function assignByUsualNames(request: RoleRequest, roles: ColumnsByRole): Map<Role, string[]> {
  const { kind, names, options, isSparse, closedRoles } = request;
  const ties = new Map<Role, string[]>();
  for (const role of ROLES) {
    if (roles[role] || closedRoles?.includes(role)) continue;
    // With a column `op`, a vertex file may hold edges too.
    const holdsOnlyVertices = kind === 'vertex' && (isSparse || !roles.op);
    if (holdsOnlyVertices && (role === 'src' || role === 'dst')) continue;
    if (options.timeless && isTimeRole(role)) continue;

    // In events, and beside a start, only the role's own name counts: a `date` there is a property.
    const needsExactName = roles.op || (role === 'time' && roles.start);
    const usualNames = needsExactName ? [role] : USUAL_NAMES[role];
    const free = freeNames(names, roles);
    const candidates = usualNames.flatMap((usual) => free.filter((name) => normalize(name) === usual));
    roles[role] = candidates.includes(role) ? role : candidates[0];
    if (candidates.length > 1 && roles[role] !== role) ties.set(role, candidates);
  }
  return ties;
}

/** Says that the first of several columns with a usual name has taken the role. */
export function describeTie(role: Role, candidates: readonly string[]): string {
  return `of the columns ${listNames(candidates)}, took ${quote(candidates[0])} as ${role}. --${role} picks another`;
}

function warnOfTies({ file, notify }: RoleRequest, roles: ColumnsByRole, ties: ReadonlyMap<Role, string[]>): void {
  for (const [role, candidates] of ties) {
    // A guess that took another column has its own notice.
    if (roles[role] !== candidates[0]) continue;
    // These may be a time of day and its date. time-columns.ts sees the cells, and speaks up if they are not.
    if (candidates.map(normalize).join() === `${role}time,${role}date`) continue;
    notify(`${file}: ${describeTie(role, candidates)}`);
  }
}

function assignByGuess(request: RoleRequest, roles: ColumnsByRole): void {
  const { names, sample, memory } = request;
  const free = freeNames(names, roles);
  if (!areEndsInDoubt(roles, free)) return;
  const ends = sample ? settleEnds(request, { roles, free, sample }) : memory?.ends;
  for (const end of ENDS) {
    const name = ends?.[end];
    if (name !== undefined && free.includes(name)) roles[end] = name;
  }
}

function assignByPosition({ file, kind, names, notify }: RoleRequest, roles: ColumnsByRole): void {
  const missing = requiredRoles(kind).filter((role) => !roles[role]);
  if (missing.length === 0) return;

  for (const role of missing) {
    roles[role] = freeNames(names, roles)[0];
    if (!roles[role]) {
      const remedy = `Pick one with --${role}, or name them with --columns`;
      throw new InputError(`${file}: no column is left for ${role}; there are ${listNames(names)}. ${remedy}`);
    }
  }
  const choices = missing.map((role) => `${quote(String(roles[role]))} as ${role}`).join(' and ');
  const flags = missing.map((role) => `--${role}`).join(' and ');
  notify(`${file}: took ${choices}. Use ${flags} to pick otherwise`);
}

function findRoles(request: RoleRequest): ColumnsByRole {
  if (request.description) {
    // In an exported file, each role has its own name.
    const present = reservedNames(request.kind).filter((name) => request.names.includes(name));
    return Object.fromEntries(present.map((name) => [name, name]));
  }
  const roles: ColumnsByRole = {};
  assignByFlags(request, roles);
  const ties = assignByUsualNames(request, roles);
  if (request.kind === 'edge' && !roles.op) assignByGuess(request, roles);
  const awaitsGuess = request.isSparse && request.kind === 'edge' && request.memory && !request.memory.ends;
  if (!awaitsGuess) warnOfTies(request, roles, ties);
  if (!request.isSparse && !roles.op) assignByPosition(request, roles);
  return roles;
}

/** Whether `meaningsOf` would look at the values of these columns. A reader that has to fetch them asks first. */
export function needsSample(request: RoleRequest): boolean {
  if (request.kind !== 'edge' || request.description || request.defersRoles) return false;
  const roles: ColumnsByRole = {};
  assignByFlags(request, roles);
  assignByUsualNames(request, roles);
  return !roles.op && areEndsInDoubt(roles, freeNames(request.names, roles));
}

function rememberRoles({ kind, memory }: RoleRequest, roles: ColumnsByRole): void {
  if (kind !== 'edge' || !memory) return;
  for (const role of ROLES) memory.roles[role] ??= roles[role];
}

/** Returns the column that is the label `type` under another spelling, such as `Type`. */
function findRespelledLabel({ names, description, isLive }: RoleRequest): string | undefined {
  if (description || isLive || names.includes('type')) return undefined;
  return names.find((name) => normalize(name) === 'type');
}

/** Returns what each of the names stands for. A property is renamed where its own name is reserved. */
export function meaningsOf(request: RoleRequest): ColumnMeaning[] {
  const { file, kind, names, notify, observer } = request;
  if (kind === 'table' || request.defersRoles) return names.map((property) => ({ property }));

  const roles = findRoles(request);
  rememberRoles(request, roles);
  const label = findRespelledLabel(request);
  const freshName = freshNames(names);
  const meanings = names.map((name): ColumnMeaning => {
    const role = ROLES.find((each) => roles[each] === name);
    if (role) return { role };
    if (name === label) return { property: 'type' };
    if (!reservedNames(kind).includes(name)) return { property: name };
    const property = freshName(name);
    notify(
      `${file}: another column serves as ${name}, so the column ${quote(name)} is the property ${quote(property)}`,
    );
    return { property };
  });
  for (const [at, name] of names.entries()) observer?.onColumn(name, meanings[at]);
  return meanings;
}

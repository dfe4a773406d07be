/**
 * Decides what each column of an input stands for. A role goes to the column that a flag picks, or else to one with a
 * usual name. A role that the file cannot do without goes, failing that, to the first column that is still free.
 */
import { InputError, listNames, quote, unknownName } from '../../columns/errors.ts';
import { RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import { freshNames } from '../fresh-names.ts';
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
  requiredRoles,
  USUAL_NAMES,
} from './role-names.ts';

interface RoleRequest extends FileRequest {
  readonly names: readonly string[];
  /** Whether the names are those of one row, as in JSON, so that a missing one is the fault of that row alone. */
  readonly isSparse: boolean;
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

function assignByUsualNames(request: RoleRequest, roles: ColumnsByRole): void {
  const { file, kind, names, options, isSparse, closedRoles, notify } = request;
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
    if (candidates.length > 1 && roles[role] !== role) {
      const choice = `of the columns ${listNames(candidates)}, took ${quote(candidates[0])} as ${role}`;
      notify(`${file}: ${choice}. --${role} picks another`);
    }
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
  assignByUsualNames(request, roles);
  if (!request.isSparse && !roles.op) assignByPosition(request, roles);
  return roles;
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

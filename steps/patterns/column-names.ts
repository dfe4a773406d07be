/**
 * The columns of a match. Within this folder a column has a full name, such as `a.id` or `e.amount`. The part before
 * the dot is its *owner*, a vertex or an edge of the pattern, and the part after it is its *field*. Users see `a.id` as
 * plain `a`. Only `start` and `end` have no owner. `--concurrent` adds them, to say when all parts of a match exist
 * together.
 */

import type { ValueType } from '../../columns/column.ts';
import { prefixed, type Schema } from '../../columns/table.ts';
import { edgeSchema, timeType, vertexSchema } from '../../engine/elements.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { columnsIn, renamed } from '../../engine/expression/trees.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { NameKind, Pattern } from './syntax.ts';

/** The columns that say when a concurrent match holds. */
export const TIME_COLUMNS = ['start', 'end'] as const;

/** Whether a name is that of a column with an owner, and so neither a time nor the bare name of a vertex. */
export const hasOwner = (name: string): boolean => name.includes('.');

export const ownerOf = (column: string): string => column.split('.', 1)[0];

export const fieldOf = (column: string): string => (hasOwner(column) ? column.slice(column.indexOf('.') + 1) : 'id');

/** Returns the vertices and edges that a condition reads. */
export const ownersIn = (condition: SyntaxNode): string[] => [...new Set(columnsIn(condition).map(ownerOf))];

/** Returns `a.id` for `a`, and any other column as it is. */
export const fullColumnName = ({ names }: Pattern, column: string): string =>
  names.has(column) ? `${column}.id` : column;

/** Returns a condition with other names for its vertices and edges. */
export const withOwnersRenamed = (
  condition: SyntaxNode,
  newNameOf: (owner: string) => string | undefined,
): SyntaxNode => renamed(condition, (column) => `${newNameOf(ownerOf(column))}.${fieldOf(column)}`);

/** Returns the columns that a match shows, and as `extra` those that later steps can read besides. */
export function matchSchema(
  names: readonly (readonly [string, NameKind])[],
  schema: GraphSchema,
  { concurrent }: { readonly concurrent: boolean },
): { columns: Schema; extra: Schema } {
  const ids = names.map(([name]) => [name, 'id'] as const);
  const times = concurrent ? TIME_COLUMNS.map((name) => [name, timeType(schema)] as const) : [];

  // `e.id` can always be read. It is null where edges have no ids.
  const fields = { vertex: vertexSchema(schema), edge: edgeSchema({ ...schema, hasEdgeIds: true }) };
  const extra = names.flatMap(([name, kind]) => [...prefixed(`${name}.`, fields[kind])]);
  return { columns: new Map<string, ValueType>([...ids, ...times]), extra: new Map(extra) };
}

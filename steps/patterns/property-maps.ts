/** The properties that a pattern asks for in braces. `(a {id: 35})` is short for the condition `a.id = 35`. */
import { unknownName } from '../../columns/errors.ts';
import { edgeSchema, vertexSchema } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { errorAt } from '../../engine/expression/tokens.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Pattern, WantedProperty } from './syntax.ts';

/** Returns the condition that the column with this name has the wanted value. */
export const propertyCondition = (column: string, { value, at }: WantedProperty): SyntaxNode => ({
  kind: 'call',
  name: '=',
  args: [{ kind: 'column', name: column, at }, value],
  at,
  depth: 1,
});

/** Refuses a property that the graph does not have, or a value of another type. `source` is the pattern's text. */
export function checkWantedProperties(pattern: Pattern, source: string, schema: GraphSchema, plugins: Plugins): void {
  for (const wanted of pattern.properties) {
    const { name, key, at } = wanted;
    const fields = pattern.names.get(name) === 'edge' ? edgeSchema(schema) : vertexSchema(schema);
    if (!fields.has(key)) throw errorAt(source, at, unknownName('property', key, fields.keys()));
    new Scope(fields, plugins).compile({ node: propertyCondition(key, wanted), source });
  }
}

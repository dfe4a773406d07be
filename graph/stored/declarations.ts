/**
 * What declared types mean for a graph's schema. A declaration names a property, but not whether vertices or edges have
 * it. So it holds for both, and until a row brings the property, both show it with nothing but nulls. That lets a query
 * or a view name it from the start.
 */
import type { ValueType } from '../../columns/column.ts';
import { mapValues, type Schema } from '../../columns/table.ts';
import type { DeclaredType, GraphSchema, GraphSettings, Manifest } from './manifest.ts';

export type DeclaredTypes = ReadonlyMap<string, DeclaredType>;

/** The names are users' text, so they are looked up in a map, and never in the settings' object. */
export const declaredTypesOf = ({ types = {} }: Pick<GraphSettings, 'types'>): DeclaredTypes =>
  new Map(Object.entries(types));

/** Returns the schema with only the properties that rows have brought. */
export function schemaOfRows({ schema, awaitedProperties = [] }: Manifest): GraphSchema {
  if (awaitedProperties.length === 0) return schema;
  const withoutAwaited = (properties: Schema): Schema =>
    new Map([...properties].filter(([name]) => !awaitedProperties.includes(name)));
  return { ...schema, vertices: withoutAwaited(schema.vertices), edges: withoutAwaited(schema.edges) };
}

/** Returns the manifest with a schema that follows its declarations. Stored values must fit those already. */
export function withDeclaredSchema(manifest: Manifest): Manifest {
  if (!manifest.settings.types && !manifest.awaitedProperties) return manifest;
  const declared = declaredTypesOf(manifest.settings);
  const schema = schemaOfRows(manifest);
  const awaited = [...declared].filter(([name]) => !schema.vertices.has(name) && !schema.edges.has(name));
  const withDeclared = (properties: Schema): Schema =>
    new Map([...mapValues(properties, (type, name): ValueType => declared.get(name) ?? type), ...awaited]);
  return {
    ...manifest,
    schema: { ...schema, vertices: withDeclared(schema.vertices), edges: withDeclared(schema.edges) },
    awaitedProperties: awaited.length > 0 ? awaited.map(([name]) => name) : undefined,
  };
}

/** Returns the type of the stored values of a property, if it has values and they are of another type than `wanted`. */
export function otherStoredType(manifest: Manifest, name: string, wanted: DeclaredType): ValueType | undefined {
  const { vertices, edges } = schemaOfRows(manifest);
  const storedTypes = [vertices.get(name) ?? 'null', edges.get(name) ?? 'null'];
  return storedTypes.find((type) => type !== 'null' && type !== wanted);
}

/** Makes the manifest that a graph would have if the erased rows had never been sent. */

import { type ErasureTally, TALLY } from '../../graph/stored/erasure-tally.ts';
import { type Element, type GraphSchema, type Manifest, placingProperty } from '../../graph/stored/manifest.ts';
import { expiredUpToOf, followedTimeOf, horizonOf } from '../../graph/time/retention.ts';

/** Something that reads the graph, such as a view. It throws if a schema lacks what it names. */
export type SchemaUser = (schema: GraphSchema) => unknown;

/** Some columns of a graph. */
export type ColumnSet = Pick<GraphSchema, 'vertices' | 'edges' | 'hasEdgeIds'>;

export const NO_COLUMNS: ColumnSet = { vertices: new Map(), edges: new Map(), hasEdgeIds: false };

const ELEMENTS: readonly Element[] = ['vertices', 'edges'];

export function fits(user: SchemaUser, schema: GraphSchema): boolean {
  try {
    user(schema);
    return true;
  } catch {
    return false;
  }
}

/** Returns the schema with those of the columns that it lacks. */
export const withColumns = (schema: GraphSchema, columns: ColumnSet): GraphSchema => ({
  ...schema,
  vertices: new Map([...columns.vertices, ...schema.vertices]),
  edges: new Map([...columns.edges, ...schema.edges]),
  hasEdgeIds: schema.hasEdgeIds || columns.hasEdgeIds,
});

/** Returns the columns that one schema has and another lacks. */
export const columnsMissingFrom = (smaller: GraphSchema, schema: GraphSchema): ColumnSet => ({
  vertices: new Map([...schema.vertices].filter(([name]) => !smaller.vertices.has(name))),
  edges: new Map([...schema.edges].filter(([name]) => !smaller.edges.has(name))),
  hasEdgeIds: schema.hasEdgeIds && !smaller.hasEdgeIds,
});

/** Returns the schema without the columns that only erased rows had, except for those that a user needs. */
export function erasedSchema(manifest: Manifest, tally: ErasureTally, users: readonly SchemaUser[]): GraphSchema {
  const { settings } = manifest;
  const namedInSettings = [placingProperty(settings.partition), ...Object.keys(settings.types ?? {})];
  const workingUsers = users.filter((user) => fits(user, manifest.schema));
  let { schema } = manifest;
  const adoptIfItFits = (smaller: GraphSchema): void => {
    if (workingUsers.every((user) => fits(user, smaller))) schema = smaller;
  };

  for (const element of ELEMENTS) {
    for (const name of manifest.schema[element].keys()) {
      const isLeftEmpty = tally.get(TALLY.erasedValues(element, name)) && !tally.get(TALLY.keptValues(element, name));
      if (!isLeftEmpty || namedInSettings.includes(name)) continue;
      adoptIfItFits({ ...schema, [element]: new Map([...schema[element]].filter(([other]) => other !== name)) });
    }
  }
  if (!tally.get(TALLY.keptEdgeIds)) adoptIfItFits({ ...schema, hasEdgeIds: false });
  return schema;
}

/**
 * Returns the latest time of the rows that stay, and the horizon that goes with it. The horizon moves back no further
 * than the latest time does, since the retention may have been shorter once. Neither does it uncover a time whose rows
 * have been removed, which would show only some of them.
 */
export function erasedTimes(
  manifest: Manifest,
  tally: ErasureTally,
): Pick<Manifest, 'latest' | 'latestEnd' | 'followedTime' | 'leapTime' | 'horizon'> {
  const latest = tally.get(TALLY.latest) ?? -Infinity;
  const latestEnd = tally.get(TALLY.latestEnd);
  const followedTime = followedTimeOf(manifest);
  // The event that has leapt may be among the erased.
  const times = {
    latest,
    latestEnd,
    followedTime: followedTime < latest ? followedTime : undefined,
    leapTime: undefined,
  };
  if (latest >= followedTime) return { ...times, horizon: manifest.horizon };

  const floor = Math.max(expiredUpToOf(manifest), manifest.horizon - (followedTime - latest));
  const horizon = horizonOf({ ...manifest, ...times, horizon: floor }, Date.now());
  return { ...times, horizon: Math.min(horizon, manifest.horizon) };
}

/**
 * What the shards count while they erase rows. From that the coordinator makes its reply and the next manifest.
 * A tally is a map of numbers by name, since that is what a rewrite adds up over its shards.
 */
import type { Element } from './manifest.ts';

export type ErasureTally = ReadonlyMap<string, number>;

export const TALLY = {
  erasedVertices: 'erased vertices',
  erasedEdges: 'erased edges',
  /** The edge rows that stay and have an id. */
  keptEdgeIds: 'kept edge ids',
  /** The latest start of the rows that stay. Only the first shard gives it, so that the sum is that time. */
  latest: 'latest',
  /** Their latest finite end, likewise. */
  latestEnd: 'latest end',
  /** The rows that state a property, among those that go and among those that stay. */
  erasedValues: (element: Element, property: string): string => `erased values ${element} ${property}`,
  keptValues: (element: Element, property: string): string => `kept values ${element} ${property}`,
} as const;

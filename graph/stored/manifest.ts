/** What every actor knows about one version of a stored graph, and how its parts and vertices are found. */

import type { Schema } from '../../columns/table.ts';
import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { RowKind } from './batch.ts';

export type Partitioning = 'hdrf' | 'hash' | `by:${string}`;

/** The property that `by:PROPERTY` names. */
export const placingProperty = (partition: Partitioning): string | undefined =>
  partition.startsWith('by:') ? partition.slice(3) : undefined;

/** The first three are fixed when a graph is created.  */
export interface GraphSettings {
  readonly parts: number;
  readonly partition: Partitioning;
  readonly undirected: boolean;
  /** What numbers mean in live events. Fixed once it is given. */
  readonly timeUnit?: TimeUnit;
  /** A length of time, as the user wrote it. */
  readonly retention?: string;
}

/** The names and types of a graph's values: all that planning a query needs. */
export interface GraphSchema {
  readonly time: TimeKind;
  readonly undirected: boolean;
  readonly hasEdgeIds: boolean;
  readonly vertices: Schema;
  readonly edges: Schema;
  /** Within a chain: neighbouring states may hold the same values, and have yet to be joined. */
  readonly loose?: boolean;
}

export interface Manifest {
  readonly version: number;
  readonly settings: GraphSettings;
  readonly schema: GraphSchema;
  readonly rowCounts: Readonly<Record<RowKind, number>>;
  /** For each part, the vertices that it masters and the edge rows that it holds. */
  readonly mastersPerPart: readonly number[];
  readonly edgesPerPart: readonly number[];
  /** The copies of all vertices together, masters included. */
  readonly copyCount: number;
  /** The version at which expired rows were last removed. Since then, each part has only gained rows, at its end. */
  readonly rewrittenAt: number;
  /** Above the arrival of every stored row. */
  readonly arrival: number;
  /** The latest time at which a row starts, and the time before which nothing is shown. Both begin at minus infinity. */
  readonly latest: number;
  readonly horizon: number;
  /** Whether any vertex has been given an end, or removed. Where it is missing, that is not known. */
  readonly verticesEnd?: boolean;
}

export const MAX_PARTS = 256;

/**
 * A stored vertex is known by a number that never changes: its place among the masters of its part, above these
 * low bits, which hold that part. So no directory is needed to find a master.
 */
export const partBits = (parts: number): number => 32 - Math.clz32(parts - 1);

/** For each part, the shard that holds it. Shards are numbered from 0 with no gaps. */
export type Assignment = readonly number[];

/** Some rows of a graph, stored under a name that is never used again. It has a piece for each part. */
export interface Segment {
  readonly id: string;
  /** The deltas in each piece. */
  readonly length: number;
  readonly bytes: number;
  /** A tail grows by a delta with each small commit, and lies in the journal. Any other segment never changes. */
  readonly tail: boolean;
}

/** All that is needed to read one version of a graph. */
export interface GraphVersion {
  readonly name: string;
  /** Unlike a name, never used again after a drop. */
  readonly key: string;
  readonly manifest: Manifest;
  /** In the order that their rows came. */
  readonly segments: readonly Segment[];
}

/** A name goes into subjects, so it holds nothing that means something there. */
export const GRAPH_NAME = /^[\w-]{1,128}$/;

/** The columns that every vertex or edge has, so that no property may be called so. */
export const RESERVED_NAMES = {
  vertices: ['id', 'start', 'end'],
  edges: ['id', 'src', 'dst', 'start', 'end'],
} as const;
export type Element = keyof typeof RESERVED_NAMES;

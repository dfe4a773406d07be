/** What every actor knows about one version of a stored graph, and how its parts and vertices are found. */
import type { RowKind } from './batch.ts';
import type { Schema } from './table.ts';
import type { TimeKind } from './time.ts';

export type Partitioning = 'hdrf' | 'hash' | `by:${string}`;

/** The property that `by:PROPERTY` names. */
export const placingProperty = (partition: Partitioning): string | undefined =>
  partition.startsWith('by:') ? partition.slice(3) : undefined;

/** Fixed when a graph is created. */
export interface GraphSettings {
  readonly parts: number;
  readonly partition: Partitioning;
  readonly undirected: boolean;
}

/** The names and types of a graph's values: all that planning a query needs. */
export interface GraphSchema {
  readonly time: TimeKind;
  readonly undirected: boolean;
  readonly hasEdgeIds: boolean;
  readonly vertices: Schema;
  readonly edges: Schema;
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
}

export const MAX_PARTS = 256;

/**
 * A stored vertex is known by a number that never changes: its place among the masters of its part, above these
 * low bits, which hold that part. So no directory is needed to find a master.
 */
export const partBits = (parts: number): number => 32 - Math.clz32(parts - 1);

/** For each part, the shard that holds it. Shards are numbered from 0 with no gaps. */
export type Assignment = readonly number[];

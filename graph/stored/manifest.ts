/**
 * What every actor knows about one version of a stored graph: its settings, its schema, its counts and its segments.
 * These records are journalled, so the names of their fields must not change.
 */
import { sum } from '../../columns/arrays.ts';
import type { Schema } from '../../columns/table.ts';
import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { RowKind } from './batch.ts';

/** How edges are placed in parts: by HDRF, by a hash of their ends, or by the value of a property. */
export type Partitioning = 'hdrf' | 'hash' | `by:${string}`;

/** Returns the property that `by:PROPERTY` names. */
export const placingProperty = (partition: Partitioning): string | undefined =>
  partition.startsWith('by:') ? partition.slice('by:'.length) : undefined;

/** The types that a property can be declared to have. */
export const DECLARED_TYPES = ['number', 'text', 'boolean', 'time'] as const;
export type DeclaredType = (typeof DECLARED_TYPES)[number];

/** `parts`, `partition` and `undirected` are fixed when a graph is created. */
export interface GraphSettings {
  /** The number of parts. */
  readonly parts: number;
  readonly partition: Partitioning;
  readonly undirected: boolean;
  /** What numbers mean in live events. Fixed once it is given. */
  readonly timeUnit?: TimeUnit;
  /** How much history is kept: a length of time as the user wrote it, or `forever`. */
  readonly retention?: string;
  /** How far a live event may lie past the latest time, written likewise. graph/time/max-ahead.ts has the default. */
  readonly maxAhead?: string;
  /** The declared types of properties, by name. */
  readonly types?: Readonly<Record<string, DeclaredType>>;
}

/** The names and types of a graph's values: all that planning a query needs. */
export interface GraphSchema {
  readonly time: TimeKind;
  readonly undirected: boolean;
  readonly hasEdgeIds: boolean;
  readonly vertices: Schema;
  readonly edges: Schema;
  /** Set within a chain if adjacent states may hold the same values, and have yet to be coalesced. */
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
  /** The version at which the whole graph was last rewritten. Since then, each part has only gained rows at its end. */
  readonly rewrittenAt: number;
  /** The version that the last `alter` made. Even one that changes no setting starts failed views again. */
  readonly alteredAt?: number;
  /** The arrival that the next batch gets. It is above that of every stored row. */
  readonly arrival: number;
  /** The latest time at which a row starts, or minus infinity. */
  readonly latest: number;
  /** The time that the horizon follows, where that is before `latest`. graph/time/leaps.ts has the rule. */
  readonly followedTime?: number;
  /** The time to which a lone event has leapt since the followed time last moved on. */
  readonly leapTime?: number;
  /** The latest end that a row gives. Until one has, it is missing or minus infinity. */
  readonly latestEnd?: number;
  /** The time before which retention shows nothing, or minus infinity. */
  readonly horizon: number;
  /** Whether any vertex has been given an end, or removed. Where it is missing, that is not known. */
  readonly verticesEnd?: boolean;
  /** The declared properties that no row has brought yet. The schema has them for both vertices and edges. */
  readonly awaitedProperties?: readonly string[];
  /** The version at which rows were last erased. Nothing that was derived from an earlier one may be kept. */
  readonly erasedAt?: number;
  /** The horizon at which expired rows were last removed. `expiredUpToOf` reads it. */
  readonly expiredUpTo?: number;
}

export const MAX_PARTS = 256;

/**
 * Returns how many low bits of a vertex number hold the part of the vertex's master. The bits above them hold its rank
 * among the masters of that part. With 8 parts, the master of rank 2 in part 5 has the number 2 * 8 + 5.
 *
 * Stored rows name vertices by these numbers, so no directory is needed to find a master. A vertex keeps its number
 * until expired rows are removed, which rewrites the whole graph.
 */
export const partBits = (parts: number): number => 32 - Math.clz32(parts - 1);

/** For each part, the shard that holds it. Shards are numbered from 0 with no gaps. */
export type Assignment = readonly number[];

/** Some rows of a graph, stored under an id that is never used again. Each part's share is stored by itself. */
export interface Segment {
  readonly id: string;
  /** The number of deltas in each part's share. */
  readonly length: number;
  readonly bytes: number;
  /**
   * Whether this is the open segment, which lies in the journal and grows by a delta with each small commit. Any other
   * segment never changes.
   */
  readonly tail: boolean;
}

/** All that is needed to read one version of a graph. */
export interface GraphVersion {
  readonly name: string;
  /** Identifies the graph. Unlike its name, it is never used again after the graph is dropped. */
  readonly key: string;
  readonly manifest: Manifest;
  /** In the order in which their rows came. */
  readonly segments: readonly Segment[];
}

/** A graph's name goes into NATS subjects, so it holds nothing that means something there. */
export const GRAPH_NAME = /^[\w-]{1,128}$/;

/** The columns that every vertex or edge has, so that no property may be called so. */
export const RESERVED_NAMES = {
  vertices: ['id', 'start', 'end'],
  edges: ['id', 'src', 'dst', 'start', 'end'],
} as const;
export type Element = keyof typeof RESERVED_NAMES;
export const ELEMENTS: readonly Element[] = ['vertices', 'edges'];

/** Returns what the rows of a kind give properties to. A removal gives none. */
export function elementOfKind(kind: RowKind): Element | undefined {
  if (kind === 'vertex') return 'vertices';
  return kind === 'edge' ? 'edges' : undefined;
}

/** Returns the number of rows of all kinds that a version stores, removals included. */
export const storedRowCount = ({ rowCounts }: Manifest): number => sum(Object.values(rowCounts));

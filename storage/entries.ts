/**
 * The values that the journal stores, by the names of their records. Their fields are the stored format, so none may be
 * renamed.
 *
 *     graph.KEY        a StoredGraph
 *     tail.SEGMENT     a Commit, one for each commit to that open segment
 *     receipts.KEY     the receipts of commits that have been merged away
 *     job.ID           a StoredJob
 *     view.ID          a StoredView
 *     model.ID         a StoredModel
 */

import type { PartDelta } from '../graph/stored/batch.ts';
import type { Assignment, GraphSchema, GraphVersion, Manifest, Segment } from '../graph/stored/manifest.ts';
import type { Receipts } from '../protocol/messages/graphs.ts';
import type { Steps } from '../protocol/messages/plans.ts';
import type { Checkpoint, Query, ViewBase } from '../protocol/messages/runs.ts';

export interface StoredGraph extends GraphVersion {
  /** The sequence of the last message of the event stream that the graph holds. */
  readonly eventsRead: number;
  /** Its size when expired rows were last removed. */
  readonly bytesAfterExpiry: number;
  readonly erasure?: StoredErasure;
}

/** A graph's last erasure, whose version is the manifest's `erasedAt`. It holds nothing of what was erased. */
export interface StoredErasure {
  /** False until every other copy of the erased rows is gone too. */
  readonly isClean: boolean;
  /** The sequences of the reports of bad events that are still to be erased. */
  readonly reports: readonly number[];
  /** A random id of the request, and the numbers that it gets again if it is repeated. */
  readonly requestId?: string;
  readonly vertices: number;
  readonly edges: number;
  /** The columns that the graph has lost, and that the conditions of its erasures have named. */
  readonly formerColumns: Pick<GraphSchema, 'vertices' | 'edges' | 'hasEdgeIds'>;
}

/** A small change to a graph, with its rows, in one record. */
export interface Commit {
  readonly key: string;
  readonly manifest: Manifest;
  /** The open segment, with this commit counted. */
  readonly tail: Segment;
  readonly eventsRead: number;
  readonly receipts: Receipts;
  readonly deltas: readonly PartDelta[];
}

/** Returns a graph as it is after a commit. */
export const applyCommit = (graph: StoredGraph, { manifest, tail, eventsRead }: Commit): StoredGraph => ({
  ...graph,
  manifest,
  eventsRead,
  segments: [...graph.segments.filter(({ id }) => id !== tail.id), tail],
});

/** What a new coordinator needs to go on with a query. */
export interface StoredJob {
  readonly id: string;
  /**
   * The `JOB_BUILD` that ran it. Checkpoints and the order of rows hold for one build only. Any other build fails the
   * job, so the insides of `steps`, `views`, `models` and the checkpoint are not part of the stored format.
   */
  readonly release: string;
  readonly graph: GraphVersion;
  readonly steps: unknown;
  readonly views?: Query['views'];
  readonly models?: Query['models'];
  readonly assignment: Assignment;
  readonly checkpoint?: Checkpoint;
  readonly recoveries: number;
  readonly notices: readonly string[];
  /** The gateway's note of who waits for it. */
  readonly caller?: unknown;
}

/** The change messages of one version of a view. */
export interface ChangeMessages {
  readonly version: number;
  readonly count: number;
  /** The first few messages. The others are blobs under the id of the refresh. */
  readonly inline: readonly Uint8Array[];
}

export interface StoredView {
  readonly id: string;
  readonly name: string;
  /** The name and key of its graph. */
  readonly graph: string;
  readonly key: string;
  /** The steps as they were given. */
  readonly asked: Steps;
  /** The steps with the seeds and options that the view has fixed since. */
  readonly steps: Steps;
  /** The last refresh. It is missing until the graph has rows, and for a moment after an erasure. */
  readonly base?: ViewBase;
  /** The last version that had changes. */
  readonly published: number;
  /** The change messages of that version, for as long as some of them may be unpublished. */
  readonly letters?: ChangeMessages;
  /** The version of the graph's last erasure that the view has followed. */
  readonly erasedAt?: number;
}

export interface StoredModel {
  readonly id: string;
  readonly name: string;
  readonly bytes: Uint8Array;
}

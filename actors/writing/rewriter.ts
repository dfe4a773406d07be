/**
 * Has the workers write some segments of a graph again as one.
 *
 * A merge leaves the rows as they are. A rewrite of the whole graph changes them, may number the vertices anew, and
 * makes a new version. Writes to the graph wait for it.
 */

import { sum } from '../../columns/arrays.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import { Placement } from '../../graph/placement/placement.ts';
import type { GraphVersion, Segment } from '../../graph/stored/manifest.ts';
import { expiredUpToOf } from '../../graph/time/retention.ts';
import type { Rewrite, RewriteCounts, RowChange } from '../../protocol/messages/runs.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import type { GraphWriter } from './graph-writer.ts';

/** Has the workers rewrite the segments of `graph`, and resolves once the new segment is stored. */
export type RunRewrite = (graph: GraphVersion, task: Rewrite) => Promise<RewriteCounts>;

/**
 * Lets the caller of a rewrite amend the new version, in the same write to the journal that saves it.
 * If it returns nothing, the graph stays as it was.
 */
export type AmendGraph = (rewritten: StoredGraph, counts: RewriteCounts) => StoredGraph | undefined;

/** The size that one delta of a new segment should have. */
const DELTA_BYTES = 4 * 1024 * 1024;

export const sizeOf = (segments: readonly Segment[]): number => sum(segments.map(({ bytes }) => bytes));

export class Rewriter {
  constructor(
    private readonly writer: GraphWriter,
    private readonly runRewrite: RunRewrite,
  ) {}

  /** Merges the segments of `graph`, and passes the new one to `save`. */
  merge(graph: GraphVersion, save: (segment: Segment) => Promise<void>): Promise<void> {
    return this.rewrite(graph, undefined, save);
  }

  /** Changes the rows of the whole graph, and saves the result as its next version. The caller must have the lock. */
  changeRows(graph: StoredGraph, change: RowChange, amend?: AmendGraph): Promise<RewriteCounts> {
    const { writer } = this;
    return this.rewrite(graph, change, async (segment, counts) => {
      const { rewritten, placement } = await this.nextVersion(graph, change, segment);
      const amended = amend ? amend(rewritten, counts) : rewritten;
      if (!amended) return counts;
      await writer.context.catalog.saveGraph(amended);
      writer.placement = placement;
      return counts;
    });
  }

  /** Describes the version that has only this segment. Only the workers know what is in it, so they are asked. */
  private async nextVersion(
    graph: StoredGraph,
    change: RowChange,
    segment: Segment,
  ): Promise<{ rewritten: StoredGraph; placement: Placement }> {
    const inventories = await this.writer.inventoryOf({ ...graph, segments: [segment] });
    const placement = new Placement(graph.manifest.settings, graph.manifest.arrival, inventories);
    const bytes = sum(inventories.map((inventory) => inventory.bytes));
    const version = graph.manifest.version + 1;
    const manifest = {
      ...graph.manifest,
      ...placement.summary(),
      version,
      rewrittenAt: version,
      expiredUpTo: change.kind === 'expire' ? graph.manifest.horizon : expiredUpToOf(graph.manifest),
      rowCounts: countsByKind((kind) => sum(inventories.map(({ rowCounts }) => rowCounts[kind]))),
    };
    const rewritten = { ...graph, manifest, segments: [{ ...segment, bytes }], bytesAfterExpiry: bytes };
    return { rewritten, placement };
  }

  private async rewrite<T>(
    graph: GraphVersion,
    change: RowChange | undefined,
    save: (segment: Segment, counts: RewriteCounts) => Promise<T>,
  ): Promise<T> {
    const { id, release } = this.writer.beginSegment(graph.key);
    // An erasure waits for the pins on earlier versions, and so for a merge to give up its new segment.
    const unpin = this.writer.context.catalog.pinVersion(graph);
    const bytes = sizeOf(graph.segments);
    const length = Math.max(1, Math.ceil(bytes / graph.manifest.settings.parts / DELTA_BYTES));
    try {
      const counts = await this.runRewrite(graph, { into: { id, length }, change });
      return await save({ id, length, bytes, tail: false }, counts);
    } finally {
      release();
      unpin();
      // The workers can now let go of the old segments or, after a failure, of the new one.
      void this.writer.distribute();
    }
  }
}

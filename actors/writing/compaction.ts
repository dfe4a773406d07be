/**
 * Keeps a graph's storage bounded, by jobs on the workers. Merging turns many small segments into one while writes go on.
 * Expiry rewrites the whole graph and numbers its vertices anew, so writes wait for it; it is due only when the graph has
 * grown by half, which makes its cost constant for each event.
 */
import { sum } from '../../columns/arrays.ts';
import { messageOf } from '../../columns/errors.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import { Placement } from '../../graph/placement/placement.ts';
import type { GraphVersion, Segment } from '../../graph/stored/manifest.ts';
import { EXPIRY, MERGED_BYTES, TAIL } from '../../protocol/limits.ts';
import type { Task } from '../../protocol/messages/runs.ts';
import type { StoredGraph } from '../../storage/catalog.ts';
import type { GraphWriter } from './graph-writer.ts';

export type Perform = (graph: GraphVersion, task: Task) => Promise<void>;

/** So many segments of like size are worth merging, though none is a tail. */
const MERGED_AT_ONCE = 8;
/** Of one stored delta. */
const DELTA_BYTES = 4 * 1024 * 1024;
const RETRY_MS = 2000;

const sizeOf = (segments: readonly Segment[]): number => sum(segments.map(({ bytes }) => bytes));

/** Neighbouring segments that are due to be merged. One is taken in only by others of half its size, so a row moves O(log n) times. */
export function dueForMerging(segments: readonly Segment[]): readonly Segment[] | undefined {
  for (let to = segments.length; to > 0; to--) {
    let from = to - 1;
    for (let bytes = segments[from].bytes; from > 0; from--) {
      const before = segments[from - 1];
      if (bytes + before.bytes > MERGED_BYTES || (!before.tail && before.bytes > 2 * bytes)) break;
      bytes += before.bytes;
    }
    const run = segments.slice(from, to);
    const tails = run.filter(({ tail }) => tail);
    const isFull = sum(tails.map(({ length }) => length)) >= TAIL.commits || sizeOf(tails) >= TAIL.bytes;
    const isBuried = segments[to - 1].tail && segments[to]?.tail === false;
    if (isFull || isBuried || run.length >= MERGED_AT_ONCE) return run;
  }
  return undefined;
}

const isDueForExpiry = ({ manifest, segments, bytesAfterExpiry }: StoredGraph): boolean =>
  manifest.horizon > -Infinity &&
  manifest.settings.retention !== 'forever' &&
  sizeOf(segments) >= Math.max(EXPIRY.minBytes, EXPIRY.growth * bytesAfterExpiry);

export class Compaction {
  isBusy = false;

  constructor(
    private readonly writer: GraphWriter,
    private readonly perform: Perform,
    private readonly settled: () => void,
  ) {}

  /** To be called whenever the graph or the workers have changed. */
  consider(): void {
    const { stored, home, name } = this.writer;
    if (this.isBusy || !stored || home.roster.members.length === 0) return;
    const expires = isDueForExpiry(stored);
    if (!expires && !dueForMerging(stored.segments)) return;
    this.isBusy = true;
    const done = (): void => {
      this.isBusy = false;
      this.settled();
    };
    (expires ? this.writer.turns.run(() => this.expire()) : this.merge()).then(done, (error) => {
      home.log('warn', 'upkeep failed, and will be tried again', { graph: name, cause: messageOf(error) });
      setTimeout(done, RETRY_MS).unref();
    });
  }

  private async merge(): Promise<void> {
    const { writer } = this;
    // Within a turn, no commit is on its way to the tail that is closed here.
    const chosen = await writer.turns.run(async () => {
      const segments = writer.stored && dueForMerging(writer.stored.segments);
      if (segments?.some(({ id }) => id === writer.openTail)) writer.openTail = undefined;
      return writer.stored && segments && { ...writer.stored, segments };
    });
    if (!chosen) return;
    await this.rewrite(chosen, false, (merged) =>
      writer.turns.run(async () => {
        const graph = writer.stored;
        if (graph?.key !== chosen.key) return;
        const at = graph.segments.findIndex(({ id }) => id === chosen.segments[0].id);
        await writer.home.catalog.save({
          ...graph,
          segments: graph.segments.toSpliced(at, chosen.segments.length, merged),
        });
        writer.home.counters.merges++;
      }),
    );
  }

  private async expire(): Promise<void> {
    const { writer } = this;
    const graph = writer.stored;
    if (!graph || !isDueForExpiry(graph)) return;
    await this.rewrite(graph, true, async (segment) => {
      const held = await writer.censusOf({ ...graph, segments: [segment] });
      const placement = new Placement(graph.manifest.settings, graph.manifest.arrival, held);
      const bytes = sum(held.map((census) => census.bytes));
      const manifest = {
        ...graph.manifest,
        ...placement.summary(),
        version: graph.manifest.version + 1,
        rewrittenAt: graph.manifest.version + 1,
        rowCounts: countsByKind((kind) => sum(held.map(({ rowCounts }) => rowCounts[kind]))),
      };
      await writer.home.catalog.save({
        ...graph,
        manifest,
        segments: [{ ...segment, bytes }],
        bytesAfterExpiry: bytes,
      });
      writer.placement = placement;
      writer.home.counters.expiries++;
    });
  }

  private async rewrite(
    graph: GraphVersion,
    expires: boolean,
    save: (segment: Segment) => Promise<void>,
  ): Promise<void> {
    const [id, ended] = this.writer.beginSegment(graph.key);
    const bytes = sizeOf(graph.segments);
    const length = Math.max(1, Math.ceil(bytes / graph.manifest.settings.parts / DELTA_BYTES));
    try {
      await this.perform(graph, { into: { id, length }, expires });
      await save({ id, length, bytes, tail: false });
    } finally {
      ended();
      void this.writer.distribute();
    }
  }
}

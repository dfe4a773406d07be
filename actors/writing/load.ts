/** One load, which has its graph's turn from beginning to end. Its rows make one segment, which counts only once committed. */

import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { Placed, Placement } from '../../graph/placement/placement.ts';
import type { Batch, PartDelta } from '../../graph/stored/batch.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { checkPlacingProperty, checkTimeSettings, ManifestBuilder } from '../../graph/stored/manifest-builder.ts';
import type { GraphCopy, Receipts } from '../../protocol/messages/graphs.ts';
import type { StoredGraph } from '../../storage/catalog.ts';
import type { GraphWriter } from './graph-writer.ts';

export class Load {
  /** When the client was last heard from. */
  activeAt = performance.now();
  private readonly draft: ManifestBuilder;
  private readonly segment: { id: string; length: number; bytes: number; tail: false };
  private readonly segmentEnded: () => void;
  /** Of all batches so far. If one fails, so does the commit. */
  private stored: Promise<unknown> = Promise.resolve();
  /** How many vertices there were when the vertex files ended. */
  private declared?: number;
  private placing?: Promise<Placement>;

  constructor(
    readonly writer: GraphWriter,
    readonly client: string,
    private readonly graph: StoredGraph,
    private readonly endTurn: () => void,
  ) {
    const [id, ended] = writer.beginSegment(graph.key);
    [this.segment, this.segmentEnded] = [{ id, length: 0, bytes: 0, tail: false }, ended];
    this.draft = new ManifestBuilder(graph.manifest);
  }

  append(batch: Batch, checksEnds = false): Promise<Omit<Placed, 'deltas'>> {
    return this.track(async () => {
      const placement = await this.placement();
      this.declared = checksEnds ? (this.declared ?? placement.vertexCount) : undefined;
      const { deltas, ...found } = placement.place(batch, this.declared);
      this.draft.add(batch);
      await this.store(deltas);
      return found;
    });
  }

  appendPlaced(deltas: readonly PartDelta[]): Promise<void> {
    return this.track(() => this.store(deltas));
  }

  async commit(time: TimeKind, given?: TimeUnit): Promise<Manifest> {
    await this.stored;
    const { settings, schema } = this.graph.manifest;
    const timeUnit = settings.timeUnit ?? (schema.time === time ? undefined : given);
    const manifest = {
      ...this.draft.finish(await this.placement(), time, Date.now()),
      settings: { ...settings, timeUnit },
    };
    checkPlacingProperty(manifest);
    checkTimeSettings(manifest.settings, time);
    await this.save(manifest, []);
    return manifest;
  }

  async commitCopy({ manifest, receipts }: GraphCopy): Promise<void> {
    await this.stored;
    this.writer.placement = undefined;
    await this.save(manifest, receipts);
  }

  /** Lets the next change in. What was placed and not saved is forgotten. */
  async end(saved: boolean): Promise<void> {
    await Promise.allSettled([this.stored, this.placing]);
    if (!saved && this.placing) this.writer.placement = undefined;
    this.segmentEnded();
    this.endTurn();
  }

  /** Batches wait on the same promise, so they go on in the order that they came. */
  private placement(): Promise<Placement> {
    this.placing ??= this.writer.placementOf(this.graph);
    return this.placing;
  }

  private track<T>(work: () => Promise<T>): Promise<T> {
    const result = work().finally(() => {
      this.activeAt = performance.now();
    });
    const all = [this.stored, result];
    this.stored = Promise.allSettled(all).then(() => Promise.all(all).then(() => undefined));
    this.stored.catch(() => undefined);
    return result;
  }

  private async store(deltas: readonly PartDelta[]): Promise<void> {
    const { segment, writer, graph } = this;
    const at = segment.length++;
    segment.bytes += bytesOf(deltas);
    const { catalog, roster } = writer.home;
    const written = deltas.map((delta) => catalog.durability?.pieces.put(segment.id, delta.part, delta));
    const staged = roster.listening.then(() => writer.stage(graph, segment.id, at, deltas, true));
    await Promise.all([staged, ...written]);
  }

  private save(manifest: Manifest, receipts: Receipts): Promise<void> {
    const { graph, segment } = this;
    const segments = segment.length > 0 ? [...graph.segments, segment] : graph.segments;
    return this.writer.home.catalog.save({ ...graph, manifest, segments }, receipts);
  }
}

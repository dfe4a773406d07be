/**
 * One load of files into a graph. It has the graph's lock from beginning to end. Its batches are placed and stored as
 * they come, and make up one segment. That counts only once the commit has written the graph's entry to the journal, so
 * a load that fails half way leaves nothing behind.
 */

import { valueAt } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { mapValues } from '../../columns/table.ts';
import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import { asText, convertProperty, describeUnfit } from '../../formats/events/declared-types.ts';
import type { Placement } from '../../graph/placement/placement.ts';
import type { Batch, PartDelta, Property } from '../../graph/stored/batch.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import { type DeclaredTypes, declaredTypesOf } from '../../graph/stored/declarations.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { checkPlacingProperty, checkTimeSettings, ManifestBuilder } from '../../graph/stored/manifest-builder.ts';
import { freeRows } from '../../protocol/free-arrays.ts';
import type { Appended, GraphCopy, Receipts } from '../../protocol/messages/graphs.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import { grow, growthByDeltas, sizeOfGraph } from '../memory/graph-size.ts';
import type { GrowingGraph } from '../memory/memory-budget.ts';
import type { GraphWriter } from './graph-writer.ts';
import { checkLoadedTypes } from './type-check.ts';

/** A client converts values as it reads them, and can name a bad row's line. Older ones do not, so this does too. */
function withDeclaredTypes(batch: Batch, declaredTypes: DeclaredTypes): Batch {
  function convert(given: Property, name: string): Property {
    const type = declaredTypes.get(name);
    if (!type) return given;
    const { property, unfitRows } = convertProperty(given, type);
    if (unfitRows.length === 0) return property;
    throw new InputError(describeUnfit(name, type, String(valueAt(asText(given).values, unfitRows[0]))));
  }
  if (declaredTypes.size === 0) return batch;
  return { ...batch, rows: batch.rows.map((rows) => ({ ...rows, properties: mapValues(rows.properties, convert) })) };
}

export class Load {
  /** When the client was last heard from. */
  lastActiveAt = performance.now();
  /** Set if published events wait for room. No rows may overtake them, so the lock is then good only for a drop. */
  refusal?: Error;
  /** The graph, at the size that the batches so far give it. */
  progress: GrowingGraph;
  private readonly manifestBuilder: ManifestBuilder;
  private readonly segment: { id: string; length: number; bytes: number; tail: false };
  private readonly releaseSegment: () => void;
  /** Settles once all batches so far have. It rejects if any has failed, and then so does the commit. */
  private allBatchesStored: Promise<unknown> = Promise.resolve();
  /**
   * How many vertices there were when the vertex files ended.
   * An edge to a later one has an end that no row declares.
   */
  private declaredVertexCount?: number;
  private placementPromise?: Promise<Placement>;

  constructor(
    readonly writer: GraphWriter,
    readonly clientNode: string,
    private readonly graph: StoredGraph,
    private readonly releaseLock: () => void,
  ) {
    const { id, release } = writer.beginSegment(graph.key);
    this.segment = { id, length: 0, bytes: 0, tail: false };
    this.releaseSegment = release;
    this.manifestBuilder = new ManifestBuilder(graph.manifest);
    this.progress = { graph, size: sizeOfGraph(graph) };
  }

  /** Places and stores a batch, and returns what the placement has found out about it. */
  append(given: Batch, checksEnds = false): Promise<Appended> {
    return this.track(async () => {
      const batch = withDeclaredTypes(given, declaredTypesOf(this.graph.manifest.settings));
      const placement = await this.placement();
      this.declaredVertexCount = checksEnds ? (this.declaredVertexCount ?? placement.vertexCount) : undefined;
      const { deltas, ...findings } = placement.place(batch, this.declaredVertexCount);
      this.manifestBuilder.add(batch);
      await this.store(deltas);
      freeRows(deltas.flatMap(({ blocks }) => blocks));
      return { ...findings, notices: this.writer.context.memory?.notices };
    });
  }

  /** Stores deltas from a backup, which are placed already. */
  appendPlaced(deltas: readonly PartDelta[]): Promise<void> {
    return this.track(() => this.store(deltas));
  }

  async commit(time: TimeKind, givenTimeUnit?: TimeUnit): Promise<Manifest> {
    await this.allBatchesStored;
    const { settings, schema } = this.graph.manifest;
    // Only the load that first gives a graph its times may say what they mean.
    const bringsFirstTimes = schema.time !== time;
    const timeUnit = settings.timeUnit ?? (bringsFirstTimes ? givenTimeUnit : undefined);
    const manifest = {
      ...this.manifestBuilder.finish(await this.placement(), time, Date.now()),
      settings: { ...settings, timeUnit },
    };

    checkPlacingProperty(manifest);
    checkTimeSettings(manifest.settings, time);
    await this.writer.withViewNeeds(this.graph.name, async (viewNeeds) => {
      checkLoadedTypes(this.graph.manifest, manifest, viewNeeds);
      await this.save(manifest, []);
    });
    return manifest;
  }

  async commitCopy({ manifest, receipts }: GraphCopy): Promise<void> {
    await this.allBatchesStored;
    // These rows have bypassed the placement, so the next write builds it from the workers' inventories.
    this.writer.placement = undefined;
    await this.save(manifest, receipts);
  }

  /**
   * Releases the graph's lock.
   * It first waits for batches still under way, which must not run beside the next change.
   */
  async end({ isSaved }: { isSaved: boolean }): Promise<void> {
    await Promise.allSettled([this.allBatchesStored, this.placementPromise]);
    // The placement has rows that the graph has not.
    if (!isSaved && this.placementPromise) this.writer.placement = undefined;
    this.releaseSegment();
    this.releaseLock();
  }

  /** All batches wait on the same promise, so they go on in the order in which they came. */
  private placement(): Promise<Placement> {
    this.placementPromise ??= this.writer.placementOf(this.graph);
    return this.placementPromise;
  }

  /** Starts the work on one batch, and adds it to what the commit waits for. */
  private track<T>(work: () => Promise<T>): Promise<T> {
    if (this.refusal) return Promise.reject(this.refusal);
    const result = work().finally(() => {
      this.lastActiveAt = performance.now();
    });

    // `Promise.all` alone would reject at the first failure, while the other batch might still be writing.
    const both = [this.allBatchesStored, result];
    this.allBatchesStored = Promise.allSettled(both).then(() => Promise.all(both).then(() => undefined));
    // A failure is reported through `result`, and must not count as unhandled if no commit follows.
    this.allBatchesStored.catch(() => undefined);
    return result;
  }

  /** Writes one delta for each part to JetStream, and sends it to its worker at the same time. */
  private async store(deltas: readonly PartDelta[]): Promise<void> {
    const { segment, writer, graph } = this;
    const { catalog, workers, space, memory } = writer.context;
    const bytes = bytesOf(deltas);
    space?.admit({ bytes, source: 'load' });
    const progress = { graph, size: grow(this.progress.size, growthByDeltas(deltas, bytes)) };
    memory?.admit(progress);
    this.progress = progress;

    const index = segment.length++;
    segment.bytes += bytes;

    const writes = deltas.map((delta) => catalog.durability?.blobs.put(segment.id, delta.part, delta));
    const staging = workers.listening.then(() => writer.stageAndWait({ graph, segmentId: segment.id, index, deltas }));
    await Promise.all([staging, ...writes]);
  }

  private save(manifest: Manifest, receipts: Receipts): Promise<void> {
    if (this.refusal) throw this.refusal;
    const { graph, segment } = this;
    const segments = segment.length > 0 ? [...graph.segments, segment] : graph.segments;
    const saved = { ...graph, manifest, segments };
    // Only now is it known how the rows are spread over the parts, and so over the processes.
    this.writer.context.memory?.admit({ graph: saved, size: sizeOfGraph(saved) });
    return this.writer.context.catalog.saveGraph(saved, receipts);
  }
}

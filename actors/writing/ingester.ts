/**
 * The live batches of one graph. All that wait when a turn comes are placed and written as one commit, so a busy graph
 * pays for one write to disk, and not one for each.
 */

import { InputError, plural, quote } from '../../columns/errors.ts';
import { OTHER_ENDS } from '../../formats/events/batcher.ts';
import { type LiveBatch, readLiveEvents } from '../../formats/events/live.ts';
import type { Placement } from '../../graph/placement/placement.ts';
import type { PartDelta, Rows } from '../../graph/stored/batch.ts';
import { bytesOf, isEmptyDelta, mergeDeltas } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { ManifestBuilder, typeChanges } from '../../graph/stored/manifest-builder.ts';
import { failure } from '../../protocol/errors.ts';
import { GROUP_EVENTS, INGEST_QUEUE } from '../../protocol/limits.ts';
import type { Ingested, Receipt } from '../../protocol/messages/graphs.ts';
import type { StoredGraph } from '../../storage/catalog.ts';
import type { GraphWriter } from './graph-writer.ts';

export interface Delivery {
  readonly events: readonly unknown[];
  readonly batchId?: string;
  readonly traceparent?: string;
  /** The batch takes its place in the queue once this has resolved. */
  readonly after?: Promise<void>;
  /** For events from the stream. The good ones are stored, once `reject` has dealt with the others. */
  readonly published?: { readonly upTo: number; reject(faults: ReadonlyMap<number, string>): Promise<void> };
}

interface Waiting extends Delivery {
  resolve(ingested: Ingested): void;
  reject(error: unknown): void;
}

/** What the batches of a turn add up to. */
interface Group {
  manifest: Manifest;
  eventsRead: number;
  accepted: number;
  readonly placed: (readonly PartDelta[])[];
  readonly receipts: Map<string, Receipt>;
}

const LISTED_FAULTS = 5;

function refusal(faults: ReadonlyMap<number, string>): InputError {
  const listed = [...faults].sort(([a], [b]) => a - b).slice(0, LISTED_FAULTS);
  const more = faults.size > LISTED_FAULTS ? [`… and ${plural(faults.size - LISTED_FAULTS, 'more bad event')}`] : [];
  const lines = listed.map(([place, cause]) => `events[${place}]: ${cause}`);
  return new InputError([...lines, ...more, 'Nothing of the batch was stored'].join('\n'));
}

function readChecked(events: readonly unknown[], manifest: Manifest, placement: Placement): LiveBatch {
  const live = readLiveEvents(events, manifest);
  for (const row of placement.conflictsIn(live.batch)) live.faults.set(live.edgePlaces[row], OTHER_ENDS);
  return live;
}

function expiredIn({ batch }: LiveBatch, { horizon }: Manifest): string[] {
  const hasExpired = ({ start, end, duration = Infinity }: Rows): boolean =>
    end ? end.some((time) => time <= horizon) : !!start?.some((time) => time + duration <= horizon);
  return horizon > -Infinity && batch.rows.some(hasExpired)
    ? ["some events end before the horizon of the graph's retention, and will not be shown"]
    : [];
}

export class Ingester {
  private readonly queue: Waiting[] = [];
  private readonly waiting = { batches: 0, events: 0 };
  /** Keeps the batches that wait for published events in their order. */
  private gate = Promise.resolve();

  /** `committed` is called after each commit, within its turn. */
  constructor(
    private readonly writer: GraphWriter,
    private readonly committed: () => void,
  ) {}

  get isIdle(): boolean {
    return this.waiting.batches === 0;
  }

  add(delivery: Delivery): Promise<Ingested> {
    const { queue, writer, waiting } = this;
    const { events, published, after } = delivery;
    after?.catch(() => undefined);
    if (!published && (waiting.batches >= INGEST_QUEUE.batches || waiting.events >= INGEST_QUEUE.events)) {
      writer.home.counters.requests_refused++;
      const backlog = `the graph ${quote(writer.name)} has ${plural(waiting.events, 'event')} waiting`;
      return Promise.reject(failure('busy', `${backlog}. Wait for earlier replies, and send the batch again`));
    }
    waiting.batches++;
    waiting.events += events.length;
    return new Promise<Ingested>((resolve, reject) => {
      const enqueue = (): void => void (queue.push({ ...delivery, resolve, reject }) === 1 && this.askForTurn());
      if (after) this.gate = this.gate.then(() => after).then(enqueue, reject);
      else enqueue();
    }).finally(() => {
      waiting.batches--;
      waiting.events -= events.length;
    });
  }

  private askForTurn(): void {
    void this.writer.turns.run(async () => {
      const batches: Waiting[] = [];
      for (let count = 0; this.queue.length > 0 && count < GROUP_EVENTS; ) {
        const batch = this.queue.shift() as Waiting;
        batches.push(batch);
        count += batch.events.length;
      }
      if (this.queue.length > 0) this.askForTurn();
      await this.commit(batches).catch((error) => {
        this.writer.placement = undefined;
        for (const { reject } of batches) reject(error);
      });
    });
  }

  private async commit(batches: readonly Waiting[]): Promise<void> {
    const graph = this.writer.configured({});
    const placement = await this.writer.placementOf(graph);
    const { manifest, eventsRead } = graph;
    const group: Group = { manifest, eventsRead, accepted: 0, placed: [], receipts: new Map() };
    const answers = new Map<Waiting, Ingested>();
    for (const batch of batches) {
      const answer = this.repeatOf(batch, graph, group) ?? (await this.place(batch, placement, group));
      if (answer) answers.set(batch, answer);
    }
    if (group.placed.length > 0) await this.store(graph, group);
    for (const [{ resolve }, answer] of answers) resolve(answer);
  }

  private repeatOf({ batchId }: Waiting, { key }: StoredGraph, { receipts }: Group): Receipt | undefined {
    if (batchId === undefined) return undefined;
    const receipt = receipts.get(batchId) ?? this.writer.home.catalog.receiptsOf(key)?.get(batchId);
    if (receipt) this.writer.home.counters.batches_repeated++;
    return receipt;
  }

  /** A batch that is refused has changed nothing, and gives nothing. */
  private async place(batch: Waiting, placement: Placement, group: Group): Promise<Ingested | undefined> {
    const { events, batchId, published } = batch;
    let live: LiveBatch;
    try {
      live = readChecked(events, group.manifest, placement);
      if (live.faults.size > 0 && !published) throw refusal(live.faults);
    } catch (error) {
      batch.reject(error);
      return undefined;
    }
    const { faults } = live;
    const accepted = events.length - faults.size;
    if (faults.size > 0) {
      await published?.reject(faults);
      if (accepted === 0) return { version: group.manifest.version, accepted };
      // Read again, so that the bad events leave no trace, not even in the types of properties.
      live = readLiveEvents(
        events.filter((_, place) => !faults.has(place)),
        group.manifest,
      );
    }
    group.placed.push(placement.place(live.batch).deltas);
    const before = group.manifest;
    group.manifest = new ManifestBuilder(before).add(live.batch).finish(placement, live.time, Date.now());
    const notices = [...live.notices, ...typeChanges(before.schema, group.manifest.schema), ...expiredIn(live, before)];
    group.eventsRead = published?.upTo ?? group.eventsRead;
    group.accepted += accepted;
    const receipt = { version: group.manifest.version, accepted };
    if (batchId !== undefined) group.receipts.set(batchId, receipt);
    return notices.length > 0 ? { ...receipt, notices } : receipt;
  }

  private async store(graph: StoredGraph, { manifest, eventsRead, accepted, placed, receipts }: Group): Promise<void> {
    const { writer } = this;
    const { catalog, counters } = writer.home;
    const ofPart = (part: number) => placed.map((deltas) => deltas[part]);
    const joined = placed.length === 1 ? placed[0] : placed[0].map(({ part }) => mergeDeltas(part, ofPart(part), true));
    const deltas = joined.filter((delta) => !isEmptyDelta(delta));
    const isNew = !writer.stored;
    if (isNew) await catalog.save(graph);
    const last = graph.segments.at(-1);
    const open = last && last.id === writer.openTail ? last : { id: catalog.newId(), length: 0, bytes: 0, tail: true };
    writer.openTail = open.id;
    const tail = { ...open, length: open.length + 1, bytes: open.bytes + bytesOf(deltas) };
    await writer.home.roster.listening;
    await catalog.commit(graph, { key: graph.key, manifest, tail, eventsRead, receipts: [...receipts], deltas }, () =>
      writer.stage(graph, tail.id, open.length, deltas),
    );
    counters.events_ingested += accepted;
    if (isNew) void writer.distribute();
    this.committed();
  }
}

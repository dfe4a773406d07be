/** The pieces that one worker holds in memory. What it lacks comes from its snapshots, or else from JetStream. */
import type { PartDelta } from '../graph/stored/batch.ts';
import { emptyDelta } from '../graph/stored/blocks.ts';
import { failure } from '../protocol/errors.ts';
import type { Holding } from '../protocol/messages/partition.ts';
import { MutexByName } from '../protocol/mutex.ts';
import type { BlobStore, PieceName } from './blob-store.ts';
import type { DiskCache } from './disk-cache.ts';

export interface ColdStorage {
  readonly snapshots: Pick<DiskCache, 'read' | 'write' | 'remove'>;
  /** Over the worker's present connection. */
  pieces(): Pick<BlobStore, 'put' | 'get' | 'deltasOf'>;
  fetched(count: number, source: 'snapshot' | 'jetstream'): void;
}

interface Held {
  /** By segment, then by part. A piece has gaps where the worker missed a delta. */
  readonly segments: Map<string, PartDelta[][]>;
  /** The parts that are this worker's to keep, once it has been told. */
  parts?: readonly number[];
}

const nameOf = (key: string, { segment, part }: PieceName): string => `${key}/${segment.id}/${part}`;

const piecesOf = ({ segments, parts }: Holding): PieceName[] =>
  parts.flatMap((part) => segments.map((segment) => ({ segment, part })));

export class PartStore {
  private readonly graphs = new Map<string, Held>();
  private readonly fetches = new MutexByName();

  constructor(readonly cold?: ColdStorage) {}

  stage(key: string, segmentId: string, at: number, parts: readonly number[], deltas: readonly PartDelta[]): void {
    const byPart = new Map(deltas.map((delta) => [delta.part, delta]));
    for (const part of parts) this.pieceAt(key, segmentId, part)[at] = byPart.get(part) ?? emptyDelta(part);
  }

  /** By part, then in order. If all is in memory, it is taken at once, so that a later `hold` cannot take it away. */
  async read(holding: Holding): Promise<PartDelta[]> {
    const wanted = piecesOf(holding);
    const found = wanted.map((piece) => this.inMemory(holding.key, piece));
    if (found.includes(undefined)) await this.fetches.run(holding.key, () => this.fetch(holding.key, wanted, found));
    return (found as PartDelta[][]).flat();
  }

  /** Lets go of the rest of the graph at once, and resolves when all of the holding is in memory. */
  async hold(holding: Holding, written: readonly string[]): Promise<void> {
    const { key, segments, parts } = holding;
    const held = this.heldOf(key);
    const ids = new Set([...segments.map(({ id }) => id), ...written]);
    held.parts = parts;
    for (const [id, pieces] of held.segments) {
      if (!ids.has(id)) held.segments.delete(id);
      for (let part = 0; part < pieces.length; part++) if (!parts.includes(part)) delete pieces[part];
    }
    const lasting = piecesOf(holding).filter(({ segment }) => !segment.tail);
    const names = new Set(lasting.map((piece) => nameOf(key, piece)));
    void this.cold?.snapshots.remove((name) => name.startsWith(`${key}/`) && !names.has(name));
    await this.read(holding);
    for (const piece of lasting) {
      const deltas = this.inMemory(key, piece);
      if (deltas) void this.cold?.snapshots.write(nameOf(key, piece), deltas);
    }
  }

  retain(keys: readonly string[]): void {
    const kept = new Set(keys);
    for (const key of this.graphs.keys()) if (!kept.has(key)) this.graphs.delete(key);
    void this.cold?.snapshots.remove((name) => !kept.has(name.split('/')[0]));
  }

  private heldOf(key: string): Held {
    const held = this.graphs.get(key) ?? { segments: new Map() };
    this.graphs.set(key, held);
    return held;
  }

  private pieceAt(key: string, segmentId: string, part: number): PartDelta[] {
    const { segments } = this.heldOf(key);
    const pieces = segments.get(segmentId) ?? [];
    segments.set(segmentId, pieces);
    pieces[part] ??= [];
    return pieces[part];
  }

  private inMemory(key: string, { segment, part }: PieceName): PartDelta[] | undefined {
    const deltas = this.graphs.get(key)?.segments.get(segment.id)?.[part]?.slice(0, segment.length);
    return deltas?.length === segment.length && !(deltas as unknown[]).includes(undefined) ? deltas : undefined;
  }

  /** Fills the gaps in `found`. */
  private async fetch(key: string, wanted: readonly PieceName[], found: (PartDelta[] | undefined)[]): Promise<void> {
    const { cold } = this;
    if (!cold) throw failure('not_found', 'the graph was dropped before the query could begin');
    const keep = (at: number, deltas: PartDelta[]): void => {
      const { segment, part } = wanted[at];
      found[at] = deltas;
      if (this.graphs.get(key)?.parts?.includes(part)) Object.assign(this.pieceAt(key, segment.id, part), deltas);
    };
    for (const [at, piece] of wanted.entries()) {
      found[at] ??= this.inMemory(key, piece);
      const deltas = found[at] || piece.segment.tail ? undefined : await cold.snapshots.read(nameOf(key, piece));
      if (!deltas) continue;
      keep(at, deltas);
      cold.fetched(1, 'snapshot');
    }
    const missing = [...wanted.keys()].filter((at) => !found[at]);
    if (missing.length === 0) return;
    const fetched = await cold.pieces().deltasOf(missing.map((at) => wanted[at]));
    for (const [index, at] of missing.entries()) keep(at, fetched[index]);
    cold.fetched(missing.length, 'jetstream');
  }
}

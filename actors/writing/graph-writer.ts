/** The one writer of a graph. Changes take turns on it: live batches, loads, merges, a drop. */

import { quote } from '../../columns/errors.ts';
import type { PartInventory } from '../../graph/placement/inventory.ts';
import { Placement } from '../../graph/placement/placement.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import { isEmptyDelta } from '../../graph/stored/blocks.ts';
import { type GraphSettings, type GraphVersion, MAX_PARTS } from '../../graph/stored/manifest.ts';
import { checkTimeSettings, emptyManifest } from '../../graph/stored/manifest-builder.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { STAGING_BACKLOG_BYTES } from '../../protocol/limits.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { StoredGraph } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';

/** At least 8 parts and 4 a worker leave room to add workers; a multiple of the workers keeps them evenly loaded. */
const defaultParts = (workers: number): number => Math.min(MAX_PARTS, workers * Math.max(4, Math.ceil(8 / workers)));

const FIXED_SETTINGS = ['parts', 'partition', 'undirected', 'timeUnit'] as const;
const CENSUS_TRIES = 3;

export class GraphWriter {
  readonly turns = new Mutex();
  /** It matches the stored graph between turns. Whoever spoils it clears it, and it is made anew from a census. */
  placement?: Placement;
  /** The tail that small commits go to. Each coordinator starts its own. */
  openTail?: string;
  /** Segments that are being written, with the keys of their graphs. */
  private readonly written = new Map<string, string>();

  constructor(
    readonly home: CoordinatorContext,
    readonly name: string,
  ) {}

  get stored(): StoredGraph | undefined {
    return this.home.catalog.graphs.get(this.name);
  }

  get keysInUse(): string[] {
    return [...this.written.values(), ...(this.stored ? [this.stored.key] : [])];
  }

  /** The stored graph with these settings, or a new one. Nothing is saved. */
  configured(given: Partial<GraphSettings>): StoredGraph {
    const graph = this.stored ?? this.created(given);
    const { settings: old, schema } = graph.manifest;
    const fixed = FIXED_SETTINGS.find((key) => old[key] !== undefined && (given[key] ?? old[key]) !== old[key]);
    if (fixed) {
      throw failure(
        'conflict',
        `the graph ${quote(this.name)} was created with ${fixed} ${old[fixed]}, which cannot change. Leave the option out, or load into a new graph`,
      );
    }
    const settings = { ...old, timeUnit: old.timeUnit ?? given.timeUnit, retention: given.retention ?? old.retention };
    checkTimeSettings(settings, schema.time);
    return { ...graph, manifest: { ...graph.manifest, settings } };
  }

  async placementOf(graph: GraphVersion): Promise<Placement> {
    const { settings, arrival } = graph.manifest;
    if (graph.segments.length === 0) this.placement = new Placement(settings, arrival);
    this.placement ??= new Placement(settings, arrival, await this.censusOf(graph));
    return this.placement;
  }

  async censusOf(graph: GraphVersion): Promise<PartInventory[]> {
    const { bus, roster } = this.home;
    for (let tries = 1; ; tries++) {
      await roster.staffed();
      const { nodes, parts } = roster.layoutOf(graph);
      const { key, segments } = graph;
      try {
        const asked = nodes.map((node, shard) =>
          bus.ask(node, 'partition', 'census', { key, segments, parts: parts[shard] }),
        );
        return (await Promise.all(asked)).flat();
      } catch (error) {
        if (codeOf(error) !== 'unavailable' || tries === CENSUS_TRIES) throw error;
      }
    }
  }

  /** Gives a new segment's id, and the function to call once the catalog has the segment or never will. */
  beginSegment(key: string): [string, () => void] {
    const id = this.home.catalog.newId();
    const unpin = this.home.catalog.pin([id]);
    this.written.set(id, key);
    return [
      id,
      () => {
        this.written.delete(id);
        unpin();
      },
    ];
  }

  /**
   * Sends each worker its share, once they are listening. In a service that is a shortcut only, since a worker fetches what
   * it has missed. With `wait` it resolves when they have it, which holds a load to their pace.
   */
  async stage(
    graph: GraphVersion,
    segment: string,
    at: number,
    all: readonly PartDelta[],
    wait = false,
  ): Promise<void> {
    const { bus, roster, catalog } = this.home;
    const { nodes, parts, assignment } = roster.layoutOf(graph);
    const sent = nodes.map((node, shard) => {
      const deltas = all.filter((delta) => assignment[delta.part] === shard && !isEmptyDelta(delta));
      const message = { key: graph.key, segment, at, parts: parts[shard], deltas };
      if (wait) return bus.ask(node, 'partition', 'stage', message);
      const isBehind = catalog.durability && bus.backlogBytesTo(node) > STAGING_BACKLOG_BYTES;
      return isBehind || bus.tell(node, 'partition', 'stage', message);
    });
    await (catalog.durability ? Promise.allSettled(sent) : Promise.all(sent));
  }

  /** Tells every worker what it is to hold of the graph now. Resolves with whether they all have it. */
  async distribute(): Promise<boolean> {
    const { bus, roster, catalog } = this.home;
    await roster.listening;
    const graph = this.stored;
    if (!graph) return true;
    const { nodes, parts } = roster.layoutOf(graph);
    const { key, segments, manifest } = graph;
    const written = [...this.written.keys(), ...catalog.warmSegments(key)];
    const message = { key, segments, rewrittenAt: manifest.rewrittenAt, written };
    const outcomes = await Promise.allSettled(
      roster.members.map(({ node }) =>
        bus.ask(node, 'partition', 'hold', { ...message, parts: parts[nodes.indexOf(node)] ?? [] }),
      ),
    );
    return outcomes.every(({ status }) => status === 'fulfilled');
  }

  private created({ parts, partition = 'hdrf', undirected = false }: Partial<GraphSettings>): StoredGraph {
    const { catalog, roster } = this.home;
    const settings = { parts: parts ?? defaultParts(roster.members.length || 1), partition, undirected };
    const manifest = emptyManifest(settings);
    return { name: this.name, key: catalog.newId(), manifest, segments: [], eventsRead: 0, bytesAfterExpiry: 0 };
  }
}

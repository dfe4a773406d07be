/**
 * What all changes to one graph go through: live batches, loads, compaction and a drop. The writer has the lock under
 * which they run one at a time, the placement that they share, and the ways to get new rows to the workers.
 */

import { quote } from '../../columns/errors.ts';
import type { PartInventory } from '../../graph/placement/inventory.ts';
import { Placement } from '../../graph/placement/placement.ts';
import { isEmptyDelta } from '../../graph/stored/blocks.ts';
import { declaredTypesOf, otherStoredType, withDeclaredSchema } from '../../graph/stored/declarations.ts';
import { type GraphSettings, type GraphVersion, MAX_PARTS, type Manifest } from '../../graph/stored/manifest.ts';
import { checkTimeSettings, emptyManifest } from '../../graph/stored/manifest-builder.ts';
import { newMaxAhead } from '../../graph/time/retention.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { STAGING_BACKLOG_BYTES } from '../../protocol/limits.ts';
import type { StagedDeltas } from '../../protocol/messages/partition.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { sizeOfGraph } from '../memory/graph-size.ts';
import type { WithViewNeeds } from '../views/view-needs.ts';

/** At least 8 parts, and 4 for each worker, leave room to add workers. A multiple of the workers loads them evenly. */
function defaultPartCount(workerCount: number): number {
  const partsPerWorker = Math.max(4, Math.ceil(8 / workerCount));
  return Math.min(MAX_PARTS, workerCount * partsPerWorker);
}

/** The settings that cannot change once they have a value. */
const FIXED_SETTINGS = ['parts', 'partition', 'undirected', 'timeUnit'] as const;
const INVENTORY_TRIES = 3;

/** Returns a graph's declared types with new ones. Only `alter` may change a type, since it converts the values. */
function withMoreTypes(manifest: Manifest, given: NonNullable<GraphSettings['types']>): GraphSettings['types'] {
  const declared = new Map(declaredTypesOf(manifest.settings));
  for (const [name, type] of Object.entries(given)) {
    const existing = declared.get(name) ?? otherStoredType(manifest, name, type) ?? type;
    if (existing !== type) {
      const remedy = '`tidegraph alter` with --types converts it';
      throw failure('conflict', `the property ${quote(name)} is of type ${existing}, and not ${type}. ${remedy}`);
    }
    declared.set(name, type);
  }
  return declared.size > 0 ? Object.fromEntries(declared) : undefined;
}

/** A segment that is being written, and that the catalog does not have yet. */
export interface SegmentInProgress {
  readonly id: string;
  /** Call this once the catalog has the segment, or never will. */
  release(): void;
}

/** New deltas for a segment: one for each part, or for each that has rows. */
export interface NewDeltas extends Pick<StagedDeltas, 'segmentId' | 'index' | 'deltas'> {
  readonly graph: GraphVersion;
}

export class GraphWriter {
  readonly lock = new Mutex();
  /**
   * The number of each id and the parts that have it. Whenever the lock is free, this matches the stored graph. Whoever
   * places rows and fails to store them must clear it, and it is then built again from the workers' inventories.
   */
  placement?: Placement;
  /** The segment that commits of live events go to. Each coordinator starts its own. */
  openSegmentId?: string;
  /** For each segment in progress, the key of its graph. */
  private readonly segmentsInProgress = new Map<string, string>();

  constructor(
    readonly context: CoordinatorContext,
    readonly name: string,
    readonly withViewNeeds: WithViewNeeds,
  ) {}

  /** The latest version of the graph, if it exists. */
  get stored(): StoredGraph | undefined {
    return this.context.catalog.graphs.get(this.name);
  }

  /** The keys under which workers hold rows for this name. A first load has one before its graph exists. */
  get keysInUse(): string[] {
    const keys = [...this.segmentsInProgress.values()];
    if (this.stored) keys.push(this.stored.key);
    return keys;
  }

  /** Returns the stored graph with these settings, or else a new one. Nothing is saved. */
  graphWithSettings(given: Partial<GraphSettings>): StoredGraph {
    const graph = this.stored ?? this.newGraph(given);
    const { settings: old, schema } = graph.manifest;
    const conflict = FIXED_SETTINGS.find((key) => old[key] !== undefined && (given[key] ?? old[key]) !== old[key]);
    if (conflict) {
      throw failure(
        'conflict',
        `the graph ${quote(this.name)} was created with ${conflict} ${old[conflict]}, which cannot change. Leave the option out, or load into a new graph`,
      );
    }

    const settings = {
      ...old,
      timeUnit: old.timeUnit ?? given.timeUnit,
      retention: given.retention ?? old.retention,
      maxAhead: newMaxAhead(old.maxAhead, given.maxAhead),
      types: given.types ? withMoreTypes(graph.manifest, given.types) : old.types,
    };
    checkTimeSettings(settings, schema.time);
    const manifest = { ...graph.manifest, settings };
    return { ...graph, manifest: given.types ? withDeclaredSchema(manifest) : manifest };
  }

  /** Throws unless there is memory for the graph with new settings. A declared property gives every row a cell. */
  admitSettings(changed: GraphVersion): void {
    const propertyCountOf = ({ manifest: { schema } }: GraphVersion): number =>
      schema.vertices.size + schema.edges.size;
    const hasMoreProperties = this.stored && propertyCountOf(changed) > propertyCountOf(this.stored);
    if (hasMoreProperties) this.context.memory?.admit({ graph: changed, size: sizeOfGraph(changed) });
  }

  /** Returns the graph's placement, and builds it first if need be. The caller must have the lock. */
  async placementOf(graph: GraphVersion): Promise<Placement> {
    const { settings, arrival } = graph.manifest;
    await this.context.workers.waitUntilLoaded(graph);
    if (graph.segments.length === 0) this.placement = new Placement(settings, arrival);
    this.placement ??= new Placement(settings, arrival, await this.inventoryOf(graph));
    return this.placement;
  }

  /** Asks the workers what each part has. If one is lost meanwhile, it asks again. */
  async inventoryOf(graph: GraphVersion): Promise<PartInventory[]> {
    const { bus, workers } = this.context;
    const { key, segments } = graph;
    let triesLeft = INVENTORY_TRIES;
    while (true) {
      await workers.waitUntilAvailable();
      await workers.waitUntilLoaded(graph);
      const { nodes, parts } = workers.layoutOf(graph);
      // The workers may have gone during the last wait, and no answers would be taken for no rows.
      if (nodes.length === 0) continue;
      try {
        const answers = nodes.map((node, shard) =>
          bus.ask(node, 'partition', 'inventory', { key, segments, parts: parts[shard] }),
        );
        return (await Promise.all(answers)).flat();
      } catch (error) {
        triesLeft--;
        if (codeOf(error) !== 'unavailable' || triesLeft === 0) throw error;
      }
    }
  }

  /** Gives out the id of a new segment. Until its release, neither the sweeper nor the workers discard its rows. */
  beginSegment(key: string): SegmentInProgress {
    const id = this.context.catalog.newId();
    const unpin = this.context.catalog.pin([id]);
    this.segmentsInProgress.set(id, key);
    return {
      id,
      release: () => {
        this.segmentsInProgress.delete(id);
        unpin();
      },
    };
  }

  // The two methods below send each worker its share of new deltas. The workers must be listening. In a service that is
  // only a shortcut, since a worker fetches from JetStream what it has missed. An embedded worker has no other source.

  /**
   * Sends deltas, and does not wait. A worker that is far behind is skipped, so that it holds up no commit.
   * It is async so that nothing it throws can keep a commit that is on disk from becoming visible. Such a throw
   * is a bug, and ends the coordinator's thread as an unhandled rejection.
   */
  async stage(newDeltas: NewDeltas): Promise<void> {
    const { bus, catalog } = this.context;
    for (const { node, message } of this.splitByWorker(newDeltas)) {
      const canSkip = catalog.durability && bus.backlogBytesTo(node) > STAGING_BACKLOG_BYTES;
      if (!canSkip) bus.tell(node, 'partition', 'stage', message);
    }
  }

  /** Sends deltas, and resolves when the workers have them. That holds a load to their pace. */
  async stageAndWait(newDeltas: NewDeltas): Promise<void> {
    const { bus, catalog } = this.context;
    const answers = this.splitByWorker(newDeltas).map(({ node, message }) =>
      bus.ask(node, 'partition', 'stage', message),
    );
    await (catalog.durability ? Promise.allSettled(answers) : Promise.all(answers));
  }

  /** Tells every worker what it is to hold of the graph now. Resolves with whether they all have it. */
  async distribute(): Promise<boolean> {
    const { bus, workers, catalog } = this.context;
    await workers.listening;
    const graph = this.stored;
    if (!graph) return true;

    const { nodes, parts } = workers.layoutOf(graph);
    const { key, segments, manifest } = graph;
    const alsoKeep = [...this.segmentsInProgress.keys(), ...catalog.idsPinnedInMemory(key)];
    const message = { key, segments, rewrittenAt: manifest.rewrittenAt, erasedAt: manifest.erasedAt, alsoKeep };
    const outcomes = await Promise.allSettled(
      workers.members.map(({ node }) =>
        bus.ask(node, 'partition', 'hold', { ...message, parts: parts[nodes.indexOf(node)] ?? [] }),
      ),
    );
    return outcomes.every(({ status }) => status === 'fulfilled');
  }

  private splitByWorker({ graph, segmentId, index, deltas }: NewDeltas): { node: string; message: StagedDeltas }[] {
    const { nodes, parts, assignment } = this.context.workers.layoutOf(graph);
    return nodes.map((node, shard) => {
      const share = deltas.filter((delta) => assignment[delta.part] === shard && !isEmptyDelta(delta));
      return { node, message: { key: graph.key, segmentId, index, parts: parts[shard], deltas: share } };
    });
  }

  private newGraph({ parts, partition = 'hdrf', undirected = false }: Partial<GraphSettings>): StoredGraph {
    const { catalog, workers } = this.context;
    const settings = { parts: parts ?? defaultPartCount(workers.members.length || 1), partition, undirected };
    const manifest = emptyManifest(settings);
    return { name: this.name, key: catalog.newId(), manifest, segments: [], eventsRead: 0, bytesAfterExpiry: 0 };
  }
}

/**
 * The sequencer gives ids their numbers, places each row in a part, and sends it to the worker with that part. A load
 * becomes visible as one new version, or not at all.
 */
import { type Batch, type PartDelta, ROW_KINDS, type RowKind } from '../graph/batch.ts';
import { widen } from '../graph/cast.ts';
import type { ValueType } from '../graph/column.ts';
import { InputError, quote, unknownName } from '../graph/errors.ts';
import { type GraphSettings, MAX_PARTS, type Manifest, placingProperty } from '../graph/manifest.ts';
import { Placement } from '../graph/placement.ts';
import type { TimeKind } from '../graph/time.ts';
import type { Bus } from '../protocol/bus.ts';
import type { Located, SequencerMail } from '../protocol/messages.ts';

/** At least 8 parts and 4 a worker leave room to add workers; a multiple of the workers keeps them evenly loaded. */
const defaultParts = (workers: number): number => Math.min(MAX_PARTS, workers * Math.max(4, Math.ceil(8 / workers)));

interface Sequenced extends Omit<Located, 'manifest'> {
  readonly settings: GraphSettings;
  readonly placement: Placement;
  /** Missing until the first load commits. */
  readonly manifest?: Manifest;
}

/** What a load has added up to so far. */
interface Load {
  readonly name: string;
  readonly graph: Sequenced;
  readonly version: number;
  readonly types: Readonly<Record<'vertex' | 'edge', Map<string, ValueType>>>;
  readonly rowCounts: Record<RowKind, number>;
  hasEdgeIds: boolean;
  readonly undo: () => void;
  readonly release: () => void;
}

function checkPartitionProperty({ graph, types }: Load): void {
  const name = placingProperty(graph.settings.partition);
  const known = new Set([...types.vertex.keys(), ...types.edge.keys()]);
  if (name !== undefined && !known.has(name))
    throw new InputError(`--partition: ${unknownName('column', name, known)}`);
}

export interface Workers {
  readonly nodes: readonly string[];
  /** Mail sent to a worker before this would be lost. Reading and placing need not wait for it. */
  readonly listening: Promise<unknown>;
}

export class Sequencer implements SequencerMail {
  private readonly graphs = new Map<string, Sequenced>();
  private readonly loads = new Map<number, Load>();
  /** For each graph that is being changed, when the last change in line will have ended. */
  private readonly queues = new Map<string, Promise<void>>();
  private count = 0;

  constructor(
    private readonly bus: Bus,
    private readonly workers: Workers,
  ) {}

  async open({ graph: name, settings }: Parameters<SequencerMail['open']>[0]) {
    const release = await this.turnOn(name);
    const graph = this.graphs.get(name) ?? this.create(settings);
    const fixed = (['parts', 'partition', 'undirected'] as const).find(
      (key) => (settings[key] ?? graph.settings[key]) !== graph.settings[key],
    );
    if (fixed) {
      release();
      throw new InputError(
        `the graph ${quote(name)} was created with ${fixed} ${graph.settings[fixed]}, which cannot change. Leave the option out, or load into a new graph`,
      );
    }
    const { version = 0, schema, rowCounts } = graph.manifest ?? {};
    const load = this.count++;
    this.loads.set(load, {
      name,
      graph,
      version: version + 1,
      types: { vertex: new Map(schema?.vertices), edge: new Map(schema?.edges) },
      rowCounts: Object.fromEntries(ROW_KINDS.map((kind) => [kind, rowCounts?.[kind] ?? 0])) as Record<RowKind, number>,
      hasEdgeIds: schema?.hasEdgeIds ?? false,
      undo: graph.placement.savepoint(),
      release,
    });
    return { load, time: schema?.time ?? 'none' };
  }

  async append({ load: id, batch }: { load: number; batch: Batch }) {
    const load = this.loadNumbered(id);
    for (const { kind, count, properties, id: ids } of batch.rows) {
      load.rowCounts[kind] += count;
      if (kind === 'edge' && ids) load.hasEdgeIds = true;
      if (kind !== 'vertex' && kind !== 'edge') continue;
      for (const [name, { values }] of properties)
        load.types[kind].set(name, widen(load.types[kind].get(name) ?? 'null', values.type));
    }
    const { deltas, conflicts } = load.graph.placement.place(batch);
    await this.stage(load, deltas);
    return conflicts;
  }

  async commit({ load: id, time }: { load: number; time: TimeKind }) {
    const load = this.loadNumbered(id);
    checkPartitionProperty(load);
    // Even a version without rows must be known to every shard.
    await this.stage(load, []);
    const { graph, version, types, rowCounts, hasEdgeIds } = load;
    const { settings, placement } = graph;
    const manifest: Manifest = {
      version,
      settings,
      schema: { time, undirected: settings.undirected, hasEdgeIds, vertices: types.vertex, edges: types.edge },
      rowCounts,
      mastersPerPart: [...placement.mastersPerPart],
      edgesPerPart: [...placement.replicas.sizes],
      copyCount: placement.replicas.copyCount,
    };
    this.graphs.set(load.name, { ...graph, manifest });
    this.loads.delete(id);
    load.release();
    return manifest;
  }

  async abort({ load: id }: { load: number }) {
    const { graph, version, undo, release } = this.loadNumbered(id);
    this.loads.delete(id);
    undo();
    await this.discard(graph, version).finally(release);
  }

  locate({ graph: name }: { graph: string }): Located {
    const graph = this.graphs.get(name);
    if (!graph?.manifest) throw new InputError(unknownName('graph', name, this.graphs.keys()));
    return { key: graph.key, manifest: graph.manifest, assignment: graph.assignment, nodes: graph.nodes };
  }

  async drop({ load: id }: { load: number }) {
    const { name, graph, release } = this.loadNumbered(id);
    this.loads.delete(id);
    try {
      if (!this.graphs.delete(name)) throw new InputError(unknownName('graph', name, this.graphs.keys()));
      await this.discard(graph, 1);
    } finally {
      release();
    }
  }

  private create({
    parts = defaultParts(this.workers.nodes.length),
    partition = 'hdrf',
    undirected = false,
  }: Partial<GraphSettings>): Sequenced {
    const settings = { parts, partition, undirected };
    const nodes = this.workers.nodes.slice(0, parts);
    const assignment = Array.from({ length: parts }, (_, part) => part % nodes.length);
    return { key: this.count++, settings, placement: new Placement(settings), nodes, assignment };
  }

  private async stage({ graph: { key, nodes, assignment }, version }: Load, all: readonly PartDelta[]): Promise<void> {
    await this.workers.listening;
    await Promise.all(
      nodes.map((node, shard) =>
        this.bus.ask(node, 'partition', 'stage', {
          key,
          version,
          deltas: all.filter(({ part }) => assignment[part] === shard),
        }),
      ),
    );
  }

  private async discard({ key, nodes }: Pick<Located, 'key' | 'nodes'>, version: number): Promise<void> {
    await this.workers.listening;
    await Promise.all(nodes.map((node) => this.bus.ask(node, 'partition', 'discard', { key, version })));
  }

  /** Waits for the changes to a graph that are ahead in line. Returns the function that lets the next one in. */
  private async turnOn(name: string): Promise<() => void> {
    const ahead = this.queues.get(name);
    let done = (): void => undefined;
    const turn = new Promise<void>((resolve) => {
      done = resolve;
    });
    this.queues.set(name, turn);
    await ahead;
    return () => {
      if (this.queues.get(name) === turn) this.queues.delete(name);
      done();
    };
  }

  private loadNumbered(id: number): Load {
    const load = this.loads.get(id);
    if (!load) throw new Error(`load ${id} has ended`);
    return load;
  }
}

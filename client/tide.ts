/**
 * `Tide`, the library's handle on a cluster and its graphs. It works the same on a cluster in this process and on a
 * service, since it reaches either through a channel. Most methods are one request to an actor of the coordinator.
 *
 * What only some programs need is imported on demand, to keep the start of `tidegraph run` short.
 */

import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import { InputError, quote } from '../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../columns/nesting.ts';
import { eraseOptions } from '../engine/options.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { withZone } from '../engine/planning/query-zone.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { zoneNotices } from '../engine/planning/zone-notice.ts';
import { alterOptions, graphOptions, readOptions } from '../formats/events/options.ts';
import { printNotice } from '../formats/write/printable.ts';
import { GRAPH_NAME, type Manifest } from '../graph/stored/manifest.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { BATCH_ID_CHARACTERS, GROUP_EVENTS } from '../protocol/limits.ts';
import type { Erased } from '../protocol/messages/erasure.ts';
import type { Altered, Receipt } from '../protocol/messages/graphs.ts';
import type { ModelStatus } from '../protocol/messages/models.ts';
import type { GraphStatus, Status, ViewStatus } from '../protocol/messages/status.ts';
import type { Suggestion } from '../protocol/messages/views.ts';
import { registry } from '../steps/registry.ts';
import { type ClusterOptions, startCluster } from '../supervisors/embedded/cluster.ts';
import { type AddressOptions, addressOf } from './address.ts';
import type { BackedUp } from './backup-folder.ts';
import { type CallOptions, withRetries } from './call.ts';
import { lockGraph } from './graph-lock.ts';
import type { ChainOptions } from './job.ts';
import { type LoadOptions, load } from './load.ts';
import { Chain, type GraphQuery } from './query.ts';
import { inlineFiles, readModel } from './step-files.ts';
import { type ViewChange, watchView } from './watch.ts';

export interface EmbeddedOptions
  extends Omit<ClusterOptions, 'keepsTraces' | 'mayShareThread'>,
    Pick<CallOptions, 'onNotice'> {}

export interface ConnectOptions extends AddressOptions, Pick<CallOptions, 'onNotice' | 'signal'> {}

const createOptions = { ...graphOptions, timeUnit: readOptions.timeUnit.unwrap().exclude(['excel']).optional() };

export interface CreateOptions extends z.input<z.ZodObject<typeof createOptions>>, CallOptions {}

export interface AlterOptions extends z.input<z.ZodObject<typeof alterOptions>>, CallOptions {}

export interface IngestOptions extends CallOptions {
  /** A batch with the id of an earlier one is not stored again. By default each call makes one up. */
  readonly batchId?: string | number;
}

export interface EraseOptions extends z.input<z.ZodObject<typeof eraseOptions>>, CallOptions {}

/** How a graph is stored. */
export type GraphInfo = Pick<Manifest, 'version' | 'settings' | 'edgesPerPart' | 'mastersPerPart'>;

/** Returns the name if it can name a graph, and throws otherwise. */
export function checkGraphName(name: string): string {
  if (typeof name === 'string' && GRAPH_NAME.test(name)) return name;
  throw new InputError(`${quote(String(name))} cannot name a graph. Use up to 128 letters, digits, _ and -`);
}

function checkBatch(events: readonly object[], batchId: unknown): void {
  if (!Array.isArray(events) || events.length > GROUP_EVENTS) {
    throw new InputError(`ingest takes an array of at most ${GROUP_EVENTS} events. \`load\` takes any number`);
  }
  checkOptions({ batchId: z.string().min(1).max(BATCH_ID_CHARACTERS).optional() }, { batchId });
  const tooDeep = events.findIndex((event) => nestsTooDeep(event, 0));
  if (tooDeep >= 0) throw new InputError(`events[${tooDeep}]: a value nests more than ${MAX_NESTING} deep`);
}

/** A handle on a cluster and its graphs. `embedded` and `connect` give one. */
export class Tide {
  constructor(
    private readonly channel: Channel,
    private readonly onNotice: (text: string) => void,
  ) {}

  /** Creates the graph or appends to it. If anything is wrong, the graph stays as it was. */
  async load(name: string, options: LoadOptions): Promise<GraphQuery> {
    if (typeof options === 'string' || Array.isArray(options)) {
      throw new InputError("load takes its inputs by name, as in load('mail', { edges: 'mail.csv' })");
    }
    await load(this.channel, checkGraphName(name), { ...options, onNotice: options?.onNotice ?? this.onNotice });
    return this.graph(name);
  }

  /**
   * Creates an empty graph. For one that exists, `retention` and `maxAhead` may change, and `types` may declare more.
   * The other options must be its own.
   */
  async create(name: string, options: CreateOptions = {}): Promise<GraphQuery> {
    // What is left after the options of every call are the graph's settings.
    const { signal, onNotice, onProgress, traceparent, ...settings } = options;
    const message = { graph: checkGraphName(name), settings: checkOptions(createOptions, settings) };
    await withRetries(this.channel, signal, (line) => line.ask('sequencer', 'create', message));
    return this.graph(name);
  }

  /** Changes a graph's `types`, `retention` or `maxAhead`. Stored values that cannot be converted become null. */
  async alter(name: string, options: AlterOptions): Promise<Omit<Altered, 'notices'>> {
    const { signal, onNotice = this.onNotice, onProgress, traceparent, ...alteration } = options;
    const message = { graph: checkGraphName(name), alteration: checkOptions(alterOptions, alteration) };
    const send = (line: Line) => line.ask('sequencer', 'alter', message);
    const { notices = [], ...altered } = await withRetries(this.channel, signal, send);
    for (const text of notices) onNotice(text);
    return altered;
  }

  /**
   * Stores a batch of live events, all or none, creating the graph if need be. It is sent again if the service fails
   * over.
   */
  async ingest(name: string, events: readonly object[], options: IngestOptions = {}): Promise<Receipt> {
    const { signal, traceparent, onNotice = this.onNotice } = options;
    let batchId = Number.isInteger(options.batchId) ? String(options.batchId) : (options.batchId as string | undefined);
    // An id makes it safe to send the batch again. Only a channel that recovers would ever do that.
    if (batchId === undefined && this.channel.recovers) batchId = randomUUID();
    checkBatch(events, batchId);

    const message = { graph: checkGraphName(name), events, batchId, traceparent };
    const send = (line: Line) => line.ask('sequencer', 'ingest', message);
    const { version, accepted, notices = [] } = await withRetries(this.channel, signal, send, ['unavailable', 'busy']);
    for (const text of notices) onNotice(text);
    return { version, accepted };
  }

  /** Erases vertices and edges as if they had never been sent. It resolves once their bytes are gone. */
  async erase(name: string, options: EraseOptions = {}): Promise<Erased> {
    const { signal, onNotice = this.onNotice, onProgress, traceparent, ...selection } = options;
    // With this id, a request that is sent again after a change of coordinator gets the numbers of the first.
    const message = { graph: checkGraphName(name), ...checkOptions(eraseOptions, selection), requestId: randomUUID() };
    const send = (line: Line) => line.ask('eraser', 'erase', message);
    const { notices = [], ...erased } = await withRetries(this.channel, signal, send);
    for (const text of notices) onNotice(text);
    return erased;
  }

  /** Returns the start of a chain. Each query reads the version that is the latest when it begins. */
  graph(name: string): GraphQuery {
    return new Chain(this.channel, checkGraphName(name), { onNotice: this.onNotice }) as GraphQuery;
  }

  /** Returns how a graph is stored: its version, its settings and the sizes of its parts. */
  async describe(name: string, { signal }: CallOptions = {}): Promise<GraphInfo> {
    const graph = checkGraphName(name);
    const manifest = await withRetries(this.channel, signal, (line) => line.ask('sequencer', 'describe', { graph }));
    const { version, settings, edgesPerPart, mastersPerPart } = manifest;
    const definedSettings = Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
    // The copy keeps the caller from changing anything that the cluster may share with it.
    return structuredClone({ version, settings: definedSettings as typeof settings, edgesPerPart, mastersPerPart });
  }

  /** Returns the workers, the graphs and the open jobs. */
  status({ signal }: CallOptions = {}): Promise<Status> {
    return withRetries(this.channel, signal, (line) => line.ask('coordinator', 'status', {}));
  }

  async graphs(options?: CallOptions): Promise<readonly GraphStatus[]> {
    return (await this.status(options)).graphs;
  }

  /** Keeps a chain's result current. Resolves once it is filled; giving up before that drops it. */
  async createView(
    graph: string,
    name: string,
    chain: Chain | readonly StepRequest[],
    options: ChainOptions = {},
  ): Promise<ViewStatus> {
    const { signal, onNotice = this.onNotice } = options;
    const written = chain instanceof Chain ? chain.steps : chain;
    const zoned = withZone(registry, written, options.zone);
    for (const text of zoneNotices(registry, written, options.zone)) onNotice(text);
    const inlined = await inlineFiles(zoned, { onNotice });
    const steps = await this.storeModelsOfView(graph, name, inlined, { signal, onNotice });

    const message = { graph: checkGraphName(graph), name: String(name), steps };
    try {
      const { notices, ...status } = await withRetries(this.channel, signal, (line) =>
        line.ask('views', 'create', message),
      );
      for (const text of notices) onNotice(text);
      return status;
    } catch (error) {
      if (signal?.aborted) await this.dropViewIfFilling(graph, name);
      throw error;
    }
  }

  /** Returns the views of one graph, or of all. */
  views(graph?: string, { signal }: CallOptions = {}): Promise<readonly ViewStatus[]> {
    return withRetries(this.channel, signal, (line) => line.ask('views', 'list', { graph }));
  }

  dropView(graph: string, name: string, { signal }: CallOptions = {}): Promise<void> {
    return withRetries(this.channel, signal, (line) => line.ask('views', 'drop', { graph, name }));
  }

  /** Returns the views that would have saved the recent queries most, the best first. */
  suggestViews(graph: string, { signal }: CallOptions = {}): Promise<readonly Suggestion[]> {
    return withRetries(this.channel, signal, (line) => line.ask('views', 'suggest', { graph }));
  }

  /**
   * Yields a view's rows as additions, and then each change once. It ends only if you leave the loop, or the view goes.
   */
  watch(graph: string, name: string, options: CallOptions = {}): AsyncGenerator<ViewChange> {
    return watchView(this.channel, checkGraphName(graph), name, { onNotice: this.onNotice, ...options });
  }

  /** Stores a safetensors file, given by its path or its bytes. Views that use the name change over to it. */
  async putModel(name: string, file: string | Uint8Array, { signal }: CallOptions = {}): Promise<ModelStatus> {
    const bytes = typeof file === 'string' ? await readModel(file) : file;
    return withRetries(this.channel, signal, (line) => line.ask('models', 'put', { name: String(name), bytes }));
  }

  async getModel(name: string, { signal }: CallOptions = {}): Promise<Uint8Array> {
    return new Uint8Array(await withRetries(this.channel, signal, (line) => line.ask('models', 'get', { name })));
  }

  models({ signal }: CallOptions = {}): Promise<readonly ModelStatus[]> {
    return withRetries(this.channel, signal, (line) => line.ask('models', 'list', {}));
  }

  dropModel(name: string, { signal }: CallOptions = {}): Promise<void> {
    return withRetries(this.channel, signal, (line) => line.ask('models', 'drop', { name }));
  }

  /** Stops a job that `status` lists, whoever started it. */
  cancel(job: string, { signal }: CallOptions = {}): Promise<void> {
    return withRetries(this.channel, signal, (line) => line.ask('coordinator', 'cancel', { job: String(job) }));
  }

  /** Frees a graph. A query that has begun on its workers still finishes; one that has not, fails. */
  async drop(name: string, { signal }: CallOptions = {}): Promise<void> {
    const lock = await lockGraph(this.channel, { graph: checkGraphName(name), settings: {} }, signal);
    await lock.line.ask('sequencer', 'drop', { load: lock.load });
  }

  /** Writes every graph, as of one moment, into a new or empty folder on this machine. */
  async backup(folder: string, { signal }: CallOptions = {}): Promise<readonly BackedUp[]> {
    const { writeBackup } = await import('./backup.ts');
    return writeBackup(this.channel, folder, signal);
  }

  /** Brings back the graphs of a backup, none of which may exist. */
  async restore(folder: string, { signal, onNotice = this.onNotice }: CallOptions = {}): Promise<readonly BackedUp[]> {
    const { restoreBackup } = await import('./restore.ts');
    return restoreBackup({ channel: this.channel, folder, onNotice, signal });
  }

  /** Ends the connection, and stops an embedded cluster. Calls that are under way fail. */
  close(): Promise<void> {
    return this.channel.close();
  }

  /**
   * A view outlives this client, so it cannot use a model in a file here. This stores each such model in the cluster,
   * and returns the steps with the names of the stored models in their place.
   */
  private async storeModelsOfView(
    graph: string,
    view: string,
    steps: readonly StepRequest[],
    { signal, onNotice }: CallOptions,
  ): Promise<StepRequest[]> {
    const firstWithModel = steps.findIndex((step) => step?.model);
    const storedSteps = [...steps];
    for (const [at, step] of steps.entries()) {
      if (!(step?.model instanceof Uint8Array)) continue;
      const suffix = at === firstWithModel ? '' : `-${at}`;
      const model = `${checkGraphName(graph)}-${view}${suffix}`;
      await this.putModel(model, step.model, { signal });
      storedSteps[at] = { ...step, model };
      onNotice?.(`the model is stored as ${model}, and the view follows whatever is stored under that name`);
    }
    return storedSteps;
  }

  private async dropViewIfFilling(graph: string, name: string): Promise<void> {
    const views = await this.views(graph);
    if (views.some((view) => view.name === name && view.state === 'filling')) await this.dropView(graph, name);
  }
}

/** Starts a cluster inside this process. It keeps nothing after `close`. */
export async function embedded({ onNotice = printNotice, ...options }: EmbeddedOptions = {}): Promise<Tide> {
  return new Tide(await startCluster(options, onNotice), onNotice);
}

/** Connects to a service, for the command line, which also uses the channel without a `Tide`. */
export async function openChannel({ signal, ...options }: Omit<ConnectOptions, 'onNotice'>): Promise<Channel> {
  const { openRemote } = await import('./remote.ts');
  return openRemote(addressOf(options), signal);
}

/** Connects to a service that `tidegraph serve` runs. */
export async function connect({ onNotice = printNotice, ...options }: ConnectOptions = {}): Promise<Tide> {
  return new Tide(await openChannel(options), onNotice);
}

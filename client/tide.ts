/** A handle on a cluster and its graphs. */
import { InputError, quote } from '../graph/errors.ts';
import type { Manifest } from '../graph/manifest.ts';
import { HOME_NODE } from '../protocol/messages.ts';
import { type Cluster, type ClusterOptions, startCluster } from '../supervisors/cluster.ts';
import { abortable, type CallOptions } from './call.ts';
import { type LoadOptions, load, takeTurn } from './load.ts';
import { Chain, type GraphQuery } from './query.ts';
import { printNotice } from './write/messages.ts';

export interface EmbeddedOptions extends ClusterOptions, Pick<CallOptions, 'onNotice'> {}

/** How a graph is stored. */
export type GraphInfo = Pick<Manifest, 'version' | 'settings' | 'edgesPerPart' | 'mastersPerPart'>;

function checkName(name: string): string {
  if (typeof name === 'string' && /^[\w-]{1,128}$/.test(name)) return name;
  throw new InputError(`${quote(String(name))} cannot name a graph. Use up to 128 letters, digits, _ and -`);
}

export class Tide {
  constructor(
    private readonly cluster: Cluster,
    private readonly onNotice: (text: string) => void,
  ) {}

  /** Creates the graph or appends to it. If anything is wrong, the graph stays as it was. */
  async load(name: string, options: LoadOptions): Promise<GraphQuery> {
    await load(this.cluster.bus, checkName(name), { ...options, onNotice: options?.onNotice ?? this.onNotice });
    return this.graph(name);
  }

  /** The start of a chain. Each query reads the version that is the latest when it begins. */
  graph(name: string): GraphQuery {
    return new Chain(this.cluster.bus, checkName(name), { onNotice: this.onNotice }) as GraphQuery;
  }

  async describe(name: string, { signal }: CallOptions = {}): Promise<GraphInfo> {
    const { manifest } = await abortable(
      this.cluster.bus.ask(HOME_NODE, 'sequencer', 'locate', { graph: checkName(name) }),
      signal,
    );
    const { version, settings, edgesPerPart, mastersPerPart } = manifest;
    return structuredClone({ version, settings, edgesPerPart, mastersPerPart });
  }

  /** Frees a graph. A query that has begun on its workers still finishes; one that has not, fails. */
  async drop(name: string, { signal }: CallOptions = {}): Promise<void> {
    const { bus } = this.cluster;
    const { load: turn } = await takeTurn(bus, checkName(name), {}, signal);
    await bus.ask(HOME_NODE, 'sequencer', 'drop', { load: turn });
  }

  /** Stops the workers and the server. Calls that are under way fail. */
  close(): Promise<void> {
    return this.cluster.stop();
  }
}

/** Starts a cluster inside this process. It keeps nothing after `close`. */
export async function embedded({ onNotice = printNotice, ...options }: EmbeddedOptions = {}): Promise<Tide> {
  return new Tide(await startCluster(options, onNotice), onNotice);
}

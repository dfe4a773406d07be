/** How the nodes of an embedded cluster reach each other: directly, or through a private nats-server. */

import { availableParallelism } from 'node:os';
import { InputError, quote } from '../../columns/errors.ts';
import { connectDirectly, DirectTransport, type Ports } from '../../protocol/direct-transport.ts';
import { POLL_MS } from '../../protocol/limits.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import type { Transport } from '../../protocol/transport.ts';

export type BusKind = 'direct' | 'nats';

/** What one node is told in order to reach the others. */
export type Wiring = { readonly ports: Ports; readonly pollMs: number } | { readonly address: ServerAddress };

export interface BusOptions {
  /** How the threads talk: `direct`, or through a private server with `nats`. By default `direct`. */
  readonly bus?: BusKind;
  /** The path of a nats-server binary. Naming one makes `nats` the default bus. */
  readonly natsServer?: string;
}

/** The options count for more than the variables of the environment. */
export function busKindOf({ bus, natsServer }: BusOptions): BusKind {
  if (bus === 'direct' && natsServer) {
    throw new InputError('the bus "direct" runs no server. Leave out --nats-server, or give --bus nats');
  }
  const { TIDEGRAPH_BUS, TIDEGRAPH_NATS_SERVER } = process.env;
  const chosen: string | undefined = bus ?? (natsServer ? 'nats' : TIDEGRAPH_BUS);
  if (chosen === 'direct' || chosen === 'nats') return chosen;
  if (chosen) throw new InputError(`--bus and TIDEGRAPH_BUS must be direct or nats, not ${quote(String(chosen))}`);
  return TIDEGRAPH_NATS_SERVER ? 'nats' : 'direct';
}

/** Returns the wiring of the coordinator, and then that of each worker. */
export function wireDirectly(coordinatorNode: string, workerNodes: readonly string[]): Wiring[] {
  // A lone worker waits for no frames, and may be on the coordinator's thread.
  const hasCoreForEachWorker = workerNodes.length <= availableParallelism();
  const pollMs = hasCoreForEachWorker && workerNodes.length > 1 ? POLL_MS : 0;
  return connectDirectly([coordinatorNode, ...workerNodes]).map((ports) => ({ ports, pollMs }));
}

/** `name` stands for the node in messages. The NATS client is loaded only if it is needed. */
export async function openTransport(
  wiring: Wiring,
  { node, name }: { node: string; name: string },
  onLost: (error: Error) => void,
): Promise<Transport> {
  if ('ports' in wiring) return new DirectTransport(wiring.ports, wiring.pollMs);
  const { openConnection, transportOver } = await import('../../protocol/nats/connection.ts');
  return transportOver(await openConnection(wiring.address, node), { node, name }, onLost);
}

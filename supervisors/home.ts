/** Starts the node that hosts the sequencer and the job coordinator. */
import { Coordinator } from '../actors/coordinator.ts';
import { Sequencer, type Workers } from '../actors/sequencer.ts';
import { Bus } from '../protocol/bus.ts';
import { HOME_NODE } from '../protocol/messages.ts';
import { connectTransport, type ServerAddress } from '../protocol/nats.ts';
import { loadPlugins } from './load-plugins.ts';

export async function startHome(
  address: ServerAddress,
  workers: Workers,
  pluginFiles: readonly string[],
  failed: (error: unknown) => void,
): Promise<Bus> {
  const plugins = await loadPlugins(pluginFiles);
  const bus = new Bus(HOME_NODE, await connectTransport(address, HOME_NODE, failed), failed);
  bus.host('sequencer', new Sequencer(bus, workers));
  bus.host('coordinator', new Coordinator(bus, plugins));
  await bus.flush();
  return bus;
}

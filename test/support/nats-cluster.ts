/** A cluster of real NATS servers on loopback. Each route passes through a proxy that can hold its bytes back. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { connect as connectToNats } from 'nats';
import { expect } from 'vitest';
import { eventually, freePort } from './processes.ts';

/** Passes bytes on in order, each `route.delayMs` after it came. */
function forward(from, to, route) {
  const queue = [];
  const timer = setInterval(() => {
    while (queue.length > 0 && queue[0].at + route.delayMs <= performance.now()) to.write(queue.shift().bytes);
  }, 10);
  from.on('data', (bytes) => {
    if (route.delayMs === 0 && queue.length === 0) to.write(bytes);
    else queue.push({ bytes, at: performance.now() });
  });
  from.on('error', () => undefined);
  from.on('close', () => {
    clearInterval(timer);
    to.destroy();
  });
}

async function listen(bed, onSocket) {
  const server = createServer({ noDelay: true }, onSocket);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  bed.closing({ close: () => void server.close() });
  return server.address().port;
}

function routeProxy(bed, port, route) {
  return listen(bed, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    forward(near, far, route);
    forward(far, near, route);
  });
}

/** Starts servers named `n0`, `n1` and so on. `config` is added to the configuration of each. */
export async function natsCluster(bed, { size = 3, config = '', credentials = {} } = {}) {
  const nodes = [];
  for (let index = 0; index < size; index++) {
    nodes.push({ name: `n${index}`, port: await freePort(), routePort: await freePort() });
  }
  const routes = new Map();
  function routeBetween(a, b) {
    const key = [a.name, b.name].sort().join();
    if (!routes.has(key)) routes.set(key, { delayMs: 0 });
    return routes.get(key);
  }

  // The servers tell each other this address as their own, so that they find no way round the proxies.
  const deadEnd = await listen(bed, (socket) => socket.destroy());
  for (const node of nodes) {
    const urls = [];
    for (const other of nodes.filter((each) => each !== node)) {
      urls.push(`nats://127.0.0.1:${await routeProxy(bed, other.routePort, routeBetween(node, other))}`);
    }
    const cluster = `cluster {
      name: test
      listen: "127.0.0.1:${node.routePort}"
      advertise: "127.0.0.1:${deadEnd}"
      routes: ${JSON.stringify(urls)}
    }`;
    node.start = async () => Object.assign(node, await bed.nats(node.name, node.port, `${cluster}\n${config}`));
    node.connect = async () =>
      bed.closing(await connectToNats({ servers: node.url, ignoreClusterUpdates: true, ...credentials }));
  }
  await Promise.all(nodes.map((node) => node.start()));

  const nats = await nodes[0].connect();
  const manager = await nats.jetstreamManager({ checkAPI: false, timeout: 3000 });
  await eventually(() => manager.getAccountInfo());

  /** Resolves once a node leads a stream, and all replicas have caught up. */
  function moveLeader(stream, node) {
    return eventually(async () => {
      const { leader, replicas } = (await manager.streams.info(stream)).cluster;
      expect(replicas.filter(({ current }) => !current)).toEqual([]);
      if (leader === node.name) return;
      const request = JSON.stringify({ placement: { preferred: node.name } });
      await nats.request(`$JS.API.STREAM.LEADER.STEPDOWN.${stream}`, request);
      throw new Error(`${leader} led ${stream}`);
    });
  }
  return { nodes, nats, manager, routeBetween, moveLeader };
}

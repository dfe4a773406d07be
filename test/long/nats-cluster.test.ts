/** What holds on a cluster of NATS servers when some are cut off or killed. */
import { expect, test } from 'vitest';
import { connect } from '../../dist/index.js';
import { Streams } from '../../protocol/nats/streams.ts';
import { CHANGES } from '../../storage/layout.ts';
import { natsCluster } from '../support/nats-cluster.ts';
import { eventually, testBed } from '../support/processes.ts';

const EMPTY = new Uint8Array(0);

async function replicatedStream(bed) {
  const cluster = await natsCluster(bed);
  const streams = new Streams(cluster.nats);
  await eventually(() => streams.ensure({ name: 'LOG', subject: 'log.>' }, 3));
  await cluster.moveLeader('LOG', cluster.nodes[0]);
  await streams.append('log.a', EMPTY);
  return { ...cluster, streams };
}

test('a leader that is cut off is not believed, nor is it once it has stepped down', async ({ onTestFinished }) => {
  const { nodes, nats, manager, streams, routeBetween } = await replicatedStream(testBed(onTestFinished));
  const majority = new Streams(await nodes[1].connect());
  const routes = [routeBetween(nodes[0], nodes[1]), routeBetween(nodes[0], nodes[2])];
  for (const route of routes) route.delayMs = Infinity;
  const sequence = await eventually(() => majority.append('log.b', EMPTY));

  const plainInfo = () => eventually(() => manager.streams.info('LOG'));
  expect((await plainInfo()).state.last_seq).toBe(1);
  await expect(streams.state('LOG')).rejects.toMatchObject({ code: 'unavailable' });
  await eventually(async () => expect((await plainInfo()).cluster.leader).toBeFalsy());
  await expect(streams.state('LOG')).rejects.toMatchObject({ code: 'unavailable' });
  await expect(streams.find('LOG', 'log.b', 1)).rejects.toMatchObject({ code: 'unavailable' });

  for (const route of routes) route.delayMs = 0;
  await nats.flush();
  const { lastSequence } = await eventually(() => streams.state('LOG'));
  expect(lastSequence).toBeGreaterThanOrEqual(sequence);
});

test('the state of a stream takes one request, and three while a replica is down', async ({ onTestFinished }) => {
  const { nodes, nats, streams } = await replicatedStream(testBed(onTestFinished));
  const requests = nats.subscribe('$JS.API.STREAM.*.LOG');
  async function countRequests() {
    const before = requests.getReceived();
    expect(await streams.state('LOG')).toMatchObject({ lastSequence: 1, messages: 1 });
    return requests.getReceived() - before;
  }
  await eventually(async () => expect(await countRequests()).toBe(1));
  await nodes[2].stop();
  await eventually(async () => expect(await countRequests()).toBe(3));
});

test('the changes of the first view outlive a kill of every NATS server in turn', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const { nodes, manager, moveLeader } = await natsCluster(bed);
  const service = await bed.serve('service', ['--nats', nodes[0].url, '--workers', 1]);
  await service.ready();
  const tide = await connect({ servers: nodes[0].url, onNotice() {} });
  await tide.ingest('g', [{ src: 'first', dst: 'x' }]);
  await tide.createView('g', 'all', [{ op: 'edges' }]);
  const storedCount = async () => (await manager.streams.info(CHANGES.name)).state.messages;
  for (let count = 1; count <= 5; count++) {
    await tide.ingest('g', [{ src: 'later', dst: `x${count}` }]);
    await eventually(async () => expect(await storedCount()).toBe(count));
  }
  await tide.close();
  await service.stop();

  const counts = [];
  for (const node of nodes) {
    await node.stop('SIGKILL');
    await node.start();
    await moveLeader(CHANGES.name, node);
    counts.push(await eventually(storedCount));
  }
  expect(counts).toEqual([5, 5, 5]);
});

test('a message that a full stream refused is stored when it comes again with its id', async ({ onTestFinished }) => {
  const { nats, manager } = await natsCluster(testBed(onTestFinished));
  const streams = new Streams(nats);
  await eventually(() => streams.ensure({ name: 'SMALL', subject: 'small.>', maxBytes: 1500 }, 3));
  const publish = (msgID) => nats.jetstream().publish('small.a', new Uint8Array(1000), { msgID });
  await eventually(() => publish('first'));
  await expect(publish('second')).rejects.toMatchObject({ api_error: { description: 'maximum bytes exceeded' } });

  await streams.purgeAll('SMALL', 'small.a');
  expect(await publish('second')).toMatchObject({ seq: 2, duplicate: false });
  expect((await manager.streams.info('SMALL')).state.messages).toBe(1);
});

test('a cluster of two is told what to do, and works with one replica', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const { nodes } = await natsCluster(bed, { size: 2 });
  const flags = ['--nats', nodes[0].url, '--workers', 1];
  const refused = await bed.serve('service', flags);
  await refused.waitFor(() => refused.lines.find((line) => line.includes('Start more, or give --replicas 1')));
  await refused.stop();
  await (await bed.serve('service', [...flags, '--replicas', 1])).ready();
});

test('three replicas fit an account that demands sizes, and counts every replica', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const config = `
    accounts { team { jetstream { max_file: 300MB, max_bytes_required: true }, users: [{ user: u, password: p }] } }
    no_auth_user: u`;
  const { nodes, manager } = await natsCluster(bed, { config });
  await (await bed.serve('service', ['--nats', nodes[0].url, '--workers', 1])).ready();
  const configs = (await manager.streams.list().next()).map((stream) => stream.config);
  expect(new Set(configs.map((each) => each.num_replicas))).toEqual(new Set([3]));
  expect(configs.reduce((total, each) => total + 3 * each.max_bytes, 0)).toBeLessThan(300 * 2 ** 20);
});

/** The service sets itself up in the NATS that it is given: accounts with limits, leaf nodes, and older releases. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { connect as connectToNats, credsAuthenticator } from 'nats';
import {
  createAccount,
  createOperator,
  createUser,
  encodeAccount,
  encodeOperator,
  encodeUser,
  fmtCreds,
} from 'nats-jwt';
import { expect, test, vi } from 'vitest';
import { connect } from '../dist/index.js';
import { ACCOUNT_STORAGE } from '../protocol/limits.ts';
import { Streams } from '../protocol/nats/streams.ts';
import { BLOBS, CHANGES, EVENTS, JOURNAL, plannedStreams } from '../storage/layout.ts';
import { fitStreams } from '../storage/stream-sizes.ts';
import { settleFormat, setUpJetStream, warningAbout } from '../supervisors/service/bootstrap.ts';
import { eventually, freePort, sharedBed } from './support/processes.ts';
import { forAll } from './support/property.ts';

const MB = 2 ** 20;
const bed = sharedBed();

async function startNats(config, options = {}) {
  const port = await freePort();
  const { url } = await bed.nats(`nats-${port}`, port, config);
  const nats = bed.closing(await connectToNats({ servers: url, ...options }));
  return { url, nats, manager: await nats.jetstreamManager() };
}

const accountWith = (limits) => `
  accounts { team { jetstream { ${limits} }, users: [{ user: u, password: p }] } }
  no_auth_user: u`;

/** Sets up JetStream as `serve` does, and returns the configuration of each stream by name. */
async function setUp({ nats, manager }, settings = {}) {
  await setUpJetStream(nats, { backlogBytes: 256 * MB, ...settings }, { leaseMs: 20_000, log() {} });
  const streams = await manager.streams.list().next();
  return Object.fromEntries(streams.map(({ config }) => [config.name, config]));
}

const sizesOf = (configs) => Object.values(configs).map((config) => config.max_bytes);
const totalOf = (sizes) => sizes.reduce((total, size) => total + size, 0);

test('the service works in an account that demands sizes, and bounds every purge', async () => {
  const { url, nats, manager } = await startNats(accountWith('max_mem: 0, max_file: 200MB, max_bytes_required: true'));
  const purges = [];
  nats.subscribe('$JS.API.STREAM.PURGE.*', {
    callback: (_error, message) => purges.push({ stream: message.subject.split('.').at(-1), ...message.json() }),
  });
  await nats.flush();
  const service = await bed.serve('service', ['--nats', url, '--workers', 1]);
  await service.ready();
  expect(service.logs('sized to fit').map(({ stream }) => stream)).toContain(BLOBS.name);

  const tide = bed.closing(await connect({ servers: url, onNotice() {} }));
  await tide.load('g', { edges: [{ src: 'a', dst: 'b' }] });
  await tide.createView('g', 'all', [{ op: 'edges' }]);
  await nats.jetstream().publish('tidegraph.events.g', JSON.stringify({ src: 'b', dst: 'c' }));
  expect(await tide.graph('g').view('all').rows()).toHaveLength(2);
  await eventually(async () => expect((await manager.streams.info(CHANGES.name)).state.messages).toBe(1));
  await tide.drop('g');

  const purged = [JOURNAL, BLOBS, EVENTS, CHANGES].map(({ name }) => name);
  await eventually(() => expect(purges.map(({ stream }) => stream)).toEqual(expect.arrayContaining(purged)));
  for (const { stream, seq } of [...purges]) {
    expect(seq).toBeGreaterThan(1);
    expect(seq).toBeLessThanOrEqual((await manager.streams.info(stream)).state.last_seq + 1);
  }
});

test('events are stored after their stream has been deleted and made again', async () => {
  const server = await startNats('');
  await (await bed.serve('remade', ['--nats', server.url, '--workers', 1])).ready();
  const tide = bed.closing(await connect({ servers: server.url, onNotice() {} }));
  const publish = (src) => server.nats.jetstream().publish('tidegraph.events.g', JSON.stringify({ src, dst: 'x' }));
  const sources = async () => (await tide.graph('g').edges().sort('src').rows()).map(({ src }) => src);
  expect((await publish('a')).seq).toBe(1);
  expect(await sources()).toEqual(['a']);

  await server.manager.streams.delete(EVENTS.name);
  await setUp(server);
  await publish('b');
  await publish('c');
  expect(await sources()).toEqual(['a', 'b', 'c']);
  await eventually(async () => expect((await server.manager.streams.info(EVENTS.name)).state.messages).toBe(0));
});

test('a purge before the first sequence removes nothing, and one without a sequence is refused', async () => {
  const streams = new Streams((await startNats('')).nats);
  await streams.ensure({ name: 'LOG', subject: 'log.>' }, 1);
  await streams.append('log.a', new Uint8Array(0));
  for (const before of [0, 1]) await streams.purge('LOG', 'log.a', before);
  for (const before of [undefined, Infinity]) await expect(streams.purge('LOG', 'log.a', before)).rejects.toThrow();
  expect(await streams.state('LOG')).toMatchObject({ messages: 1 });
});

test('a stream that has reached its size refuses a message as full, in the words of the server', async () => {
  const streams = new Streams((await startNats('')).nats);
  await streams.ensure({ name: 'SMALL', subject: 'small.>', maxBytes: 1500 }, 1);
  const append = () => streams.append('small.a', new Uint8Array(1000));
  await append();
  await expect(append()).rejects.toMatchObject({ code: 'full', message: expect.stringMatching('maximum bytes') });
});

test('streams leave room for those that the account has, and keep their sizes at the next start', async () => {
  const server = await startNats(
    accountWith('max_file: 500MB, disk_max_stream_bytes: 400MB, max_bytes_required: true'),
  );
  await server.manager.streams.add({ name: 'OTHER', subjects: ['other'], max_bytes: 400 * MB });
  const configs = await setUp(server);
  expect(configs[BLOBS.name].max_bytes).toBeGreaterThan(40 * MB);
  expect(totalOf(sizesOf(configs))).toBeLessThan(500 * MB);
  expect(await setUp(server)).toEqual(configs);
});

test('an account that demands sizes and has no limit gets what its server has room for', async () => {
  const port = await freePort();
  const file = join(bed.folder, 'small.conf');
  const jetstream = `jetstream { store_dir: "${join(bed.folder, 'small')}", max_file_store: 2GB }`;
  writeFileSync(file, `listen: "127.0.0.1:${port}"\n${jetstream}\n${accountWith('max_bytes_required: true')}`);
  await bed.natsWith('small', file);
  const nats = bed.closing(await connectToNats({ servers: `127.0.0.1:${port}` }));
  const configs = await setUp({ nats, manager: await nats.jetstreamManager() });
  expect(configs[EVENTS.name].max_bytes).toBe(256 * MB);
  expect(configs[BLOBS.name].max_bytes).toBeGreaterThan(512 * MB);
});

test.each([
  ['max_file: 30MB', /has 29\.\d MB free .* need 64 MB/],
  ['max_file: 1GB, disk_max_stream_bytes: 10MB', /allows a stream 10 MB/],
])('an account with %s is refused, with the reason', async (limits, reason) => {
  const server = await startNats(accountWith(`${limits}, max_bytes_required: true`));
  await expect(setUp(server)).rejects.toMatchObject({ name: 'InputError', message: expect.stringMatching(reason) });
});

test('an account with tiers is held to the tier of its replicas', async () => {
  const operator = createOperator();
  const system = createAccount();
  const account = createAccount();
  const user = createUser();
  const tier = (megabytes) => ({ disk_storage: megabytes * MB, streams: -1, consumer: -1, max_bytes_required: true });
  const limits = { conn: -1, subs: -1, data: -1, payload: -1, wildcards: true };
  const claims = { limits: { ...limits, tiered_limits: { R1: tier(100), R3: tier(5000) } } };
  const config = `
    operator: "${await encodeOperator('operator', operator)}"
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload: {
      ${system.getPublicKey()}: "${await encodeAccount('system', system, {}, { signer: operator })}"
      ${account.getPublicKey()}: "${await encodeAccount('team', account, claims, { signer: operator })}"
    }`;
  const authenticator = credsAuthenticator(fmtCreds(await encodeUser('user', user, account), user));
  const total = totalOf(sizesOf(await setUp(await startNats(config, { authenticator }))));
  expect(total).toBeGreaterThan(75 * MB);
  expect(total).toBeLessThan(100 * MB);
});

test('fitted sizes keep within any limits, and an account with room changes nothing', async () => {
  const anyLimit = (min) =>
    fc.oneof(fc.constant(Infinity), fc.integer({ min, max: 1000 }), fc.integer({ min, max: 1e5 }));
  const anyAccount = fc.tuple(anyLimit(65), anyLimit(39), fc.boolean());
  const planned = plannedStreams(256 * MB);
  await forAll(anyAccount, { cases: 200, inSome: ['fitted', 'roomy'] }, async ([free, each, required], saw) => {
    const fitted = fitStreams(planned, { freeBytes: free * MB, maxStreamBytes: each * MB, requiresMaxBytes: required });
    const sizes = fitted.flatMap(({ maxBytes }) => maxBytes ?? []);
    expect(sizes).toHaveLength(required ? 5 : 3);
    expect(totalOf(sizes)).toBeLessThanOrEqual(Math.min(free * MB, Number.MAX_SAFE_INTEGER));
    expect(Math.max(...sizes)).toBeLessThanOrEqual(each * MB);
    expect(Math.min(...sizes)).toBeGreaterThan(ACCOUNT_STORAGE.minBytes / 50);

    const isRoomy = !required && free > 1000 && each >= 256;
    if (isRoomy) expect(fitted).toEqual(planned);
    saw('roomy', isRoomy);
    saw('fitted', fitted[2].maxBytes < 256 * MB);
  });
});

test('a lone leaf node gets one replica, unless more are asked for', async () => {
  const hubPort = await freePort();
  await startNats(`leafnodes { listen: "127.0.0.1:${hubPort}" }`);
  const leaf = await startNats(`leafnodes { remotes: [{ url: "nats://127.0.0.1:${hubPort}" }] }`);
  expect(leaf.nats.info.cluster).toBeTruthy();
  await expect(setUp(leaf, { replicas: 3 })).rejects.toThrow('give --replicas 1');
  const configs = await setUp(leaf);
  expect(Object.values(configs).map((config) => config.num_replicas)).toEqual([1, 1, 1, 1, 1, 1]);
});

test.each([
  ['2.10.29', 3, true],
  ['2.10.29', 1, false],
  ['2.11.0-RC.1', 3, false],
  ['3.0.0', 3, false],
])('whether nats-server %s with %i replicas is warned of', (version, replicas, isWarned) => {
  expect(/Nats-Msg-Id/.test(warningAbout(version, replicas) ?? '')).toBe(isWarned);
});

test('a message whose id the server remembers, though it never stored it, is sent again without the id', async () => {
  const publish = vi.fn(async (_subject, _bytes, { headers }) => ({ seq: headers.has('Nats-Msg-Id') ? 0 : 7 }));
  const connection = { jetstreamManager: async () => ({}), jetstream: () => ({ publish }) };
  expect(await new Streams(connection).append('log.a', new Uint8Array(0), { id: 'refused' })).toBe(7);
});

test('a process that starts while another is storing the format is told to try again', async () => {
  // This is how a cluster answers while the other's write is not replicated yet.
  const bucket = { get: async () => undefined, compareAndSet: async () => undefined };
  await expect(settleFormat(bucket)).rejects.toMatchObject({ code: 'unavailable' });
});

test('a process that loses its server while it starts is told to try again', async () => {
  const server = await bed.nats('lost', await freePort());
  const connection = bed.closing(await connectToNats({ servers: server.url, maxReconnectAttempts: -1 }));
  await server.stop();
  await eventually(() => expect(connection.info).toBeUndefined());
  const settingUp = setUpJetStream(connection, {}, { leaseMs: 4000, log: () => undefined });
  await expect(settingUp).rejects.toMatchObject({ code: 'unavailable' });
});

/**
 * The public subjects, through a client that imports only `nats`. MessagePack and the schemas are read by other
 * libraries.
 */
import { join } from 'node:path';
import { decode, encode } from '@msgpack/msgpack';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { headers } from 'nats';
import { beforeAll, describe, expect, test } from 'vitest';
import { jsonSchemas } from '../actors/gateway/json-schemas.ts';
import { cli, shell } from './support/command.ts';
import { root } from './support/files.ts';
import { randomModel } from './support/naive-gnn.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, sharedBed } from './support/processes.ts';

const bed = sharedBed();
let service;
let client;

beforeAll(async () => {
  const limits = ['--max-running', 2, '--max-jobs', 4, '--cursor-expiry', '3s', '--job-memory', 96, '--lease', '30s'];
  service = await bed.serve('service', [
    '--workers',
    2,
    '--plugin',
    join(root, 'test/support/programs.mjs'),
    ...limits,
  ]);
  await service.ready();
  client = bed.closing(await plainClient(service.url));
  await client.ask('ingest', { graph: 'ring', events: ring(2500) });
});

const ring = (size) => Array.from({ length: size }, (_, src) => ({ src, dst: (src + 1) % size }));
const EDGE_COUNT = [{ op: 'edges' }, { op: 'count' }];
const ENDLESS = { graph: 'ring', steps: [{ op: 'pagerank', iterations: 1e12 }] };
const jobs = async () => (await client.ask('status')).jobs;
const cancelAll = async () => Promise.all((await jobs()).map(({ id }) => client.reply('cancel', { job: id })));

function asMsgpack() {
  const sent = headers();
  sent.set('content-type', 'application/msgpack');
  return sent;
}

test('it is a NATS service whose requests and replies meet its published schemas', async () => {
  const info = (await client.nc.request('$SRV.INFO.tidegraph', '', { timeout: 30_000 })).json();
  const ajv = new Ajv2020({ strict: false, formats: { base64: true } });
  const tried = new Set();
  async function exchange(name, request) {
    const { metadata } = info.endpoints.find(({ subject }) => subject === `tidegraph.${name}`);
    // The request is checked first. On a busy machine its schema can take longer to compile than a cursor lives.
    expect(ajv.validate(JSON.parse(metadata.request_schema), request), ajv.errorsText()).toBe(true);
    expect(ajv.validate(JSON.parse(metadata.request_schema), { ...request, steps: [{ op: 'limit' }] })).toBe(false);
    const reply = await client.ask(name, request);
    expect(ajv.validate(JSON.parse(metadata.response_schema), reply), ajv.errorsText()).toBe(true);
    tried.add(`tidegraph.${name}`);
    return reply;
  }
  const graph = 'tour';
  expect(await exchange('graph.create', { graph, timeUnit: 's', undirected: true, parts: 3 })).toMatchObject({
    version: 0,
  });
  expect(await client.rows(graph, [])).toMatchObject([{ vertices: 0, edges: 0, parts: 3 }]);
  const events = [
    { op: 'vertex', id: 'bob', start: 5, school: 'CMU' },
    { src: 'ann', dst: 'bob', time: 7 },
    { src: 'cat', dst: 'bob', time: 8 },
  ];
  expect(await exchange('ingest', { graph, events, batchId: 'first' })).toEqual({ version: 1, accepted: 3 });
  const steps = [
    { op: 'degrees' },
    { op: 'select', columns: ['id', 'degree', 'start'] },
    { op: 'sort', by: ['degree desc', 'id'] },
  ];
  expect((await exchange('explain', { graph, steps })).columns).toEqual(['id', 'degree', 'start']);
  const first = await exchange('query', { graph, steps, pageRows: 1, timeoutMs: 60_000 });
  expect(first).toMatchObject({
    version: 1,
    columns: ['id', 'degree', 'start'],
    rows: [{ id: 'bob', degree: 2, start: '1970-01-01T00:00:05.000Z' }],
  });
  expect((await exchange('next', { cursor: first.cursor })).rows).toMatchObject([{ id: 'ann' }]);
  expect(await exchange('status', {})).toMatchObject({
    ready: true,
    workers: [{ pid: service.pid }, {}],
    jobs: [{ id: first.job, recoveries: 0 }],
  });
  await exchange('cancel', { job: first.job });
  const alteration = { types: { school: 'number' }, maxAhead: '1 day' };
  expect(await exchange('graph.alter', { graph, ...alteration })).toMatchObject({ ...alteration, nulled: 1 });
  expect((await exchange('graph.list', {})).graphs.map(({ name }) => name)).toEqual(['ring', 'tour']);
  await exchange('view.create', { graph, name: 'v', steps });
  for (const name of ['view.list', 'view.suggest']) await exchange(name, { graph });
  await exchange('view.drop', { graph, name: 'v' });
  const safetensors = Buffer.from(randomModel([3, 2]).bytes).toString('base64');
  await exchange('model.put', { name: 'm', safetensors });
  expect(await exchange('model.get', { name: 'm' })).toEqual({ name: 'm', safetensors });
  expect((await exchange('model.list', {})).models).toMatchObject([{ name: 'm', inputs: 3, outputs: 2 }]);
  await exchange('model.drop', { name: 'm' });
  await exchange('erase', { graph, ids: ['nobody'] });
  await exchange('graph.drop', { graph });
  expect([...tried].sort()).toEqual(info.endpoints.map(({ subject }) => subject).sort());
  await expect(`${JSON.stringify(jsonSchemas(), null, 1)}\n`).toMatchFileSnapshot('../docs/schemas.json');
});

test('a query, its plan and a view take a zone', async () => {
  const graph = 'zoned';
  await client.ask('ingest', { graph, events: [{ src: 'a', dst: 'b', time: '2024-03-02T04:30Z' }] });
  const steps = [{ op: 'during', to: '2024-03-02' }, { op: 'edges' }];
  const request = { graph, steps, zone: 'America/New_York' };
  expect((await client.ask('query', { graph, steps })).rows).toHaveLength(0);
  expect((await client.ask('query', request)).rows).toHaveLength(1);
  expect((await client.ask('explain', request)).steps[0].options.to).toBe('2024-03-02T05:00:00.000Z');
  expect((await client.ask('view.create', { ...request, name: 'early' })).rows).toBe(1);

  const byHour = { ...request, steps: [...steps, { op: 'select', columns: ['hour(start)'] }] };
  // The chain in the notice is quoted for a shell.
  const notices = [expect.stringContaining(String.raw`select 'hour(start, '\''America/New_York'\'')`)];
  expect(await client.ask('query', byHour)).toMatchObject({ notices });
  expect(await client.ask('view.create', { ...byHour, name: 'hours' })).toMatchObject({ notices });

  const command = (line) => shell(`tidegraph ${line}`, { env: { TIDEGRAPH_NATS: service.url } });
  const chain = `edges then where "start < '2024-03-02'" then select src 'day(start) as day'`;
  expect((await command(`query zoned ${chain}`)).stdout).toBe('src,day\n');
  const asked = await command(`query zoned --zone America/New_York ${chain}`);
  expect(asked.stdout).toBe('src,day\na,2\n');
  const meant = /run: (.*)/.exec(asked.stderr)[1];
  await command(`view create zoned local --zone America/New_York ${meant}`);
  expect(await client.rows(graph, [{ op: 'view', name: 'local' }])).toEqual([{ src: 'a', day: 1 }]);
  await client.ask('graph.drop', { graph });
});

test('MessagePack goes both ways, and ids stay as they were written', async () => {
  const send = async (name, body) =>
    decode((await client.raw(name, encode(body, { useBigInt64: true }), 60_000, asMsgpack())).data);
  await send('ingest', { graph: 'ids', events: [{ src: 2n ** 63n - 1n, dst: 'a.b>', v: [1.5, 2] }] });
  const text =
    '{"events":[{"src":1}],"graph":"ids","events":[{"src":9007199254740993,"dst":7.0,"__proto__":1.50},{"src":"07","dst":"*"}]}';
  await client.ask('ingest', text);
  await client.publish('ids', '[{"src":7,"dst":"__proto__"}, {"src":1e2,"dst":-0}]');
  await client.publish('ids', encode({ src: 'packed', dst: 7 }), { headers: asMsgpack() });
  expect(
    (await send('query', { graph: 'ids', steps: [{ op: 'sort', by: 'id' }] })).rows.map(({ id }) => id).sort(),
  ).toEqual(
    [
      '9223372036854775807',
      'a.b>',
      '9007199254740993',
      '7.0',
      '07',
      '*',
      '7',
      '__proto__',
      '1e2',
      '-0',
      'packed',
    ].sort(),
  );
  const [row] = await client.rows('ids', [{ op: 'edges' }, { op: 'where', condition: "dst = '7.0'" }]);
  expect(Object.entries(row)).toContainEqual(['__proto__', 1.5]);
  expect((await send('query', { graph: 'none' })).error.code).toBe('not_found');
});

test.each([
  ['query', '{"graph":', 'bad_request', 'not JSON'],
  ['query', '[]', 'bad_request', 'a request is an object'],
  ['query', { graph: 'ring', step: [] }, 'bad_request', 'Did you mean "steps"'],
  ['query', { graph: 'a.>' }, 'bad_request', 'field "graph"'],
  ['query', { graph: 'rign' }, 'not_found', 'Did you mean "ring"'],
  ['query', { graph: 'ring', steps: [{ op: 'where', condition: 'é\r\nX: y' }] }, 'bad_request', 'step "where"'],
  ['query', { graph: 'ring', steps: Array(201).fill({ op: 'reverse' }) }, 'bad_request', 'at most 200 steps'],
  ['query', { graph: 'ring', steps: [{ op: 'where', condition: '('.repeat(50_000) }] }, 'bad_request', '200'],
  ['query', { graph: 'ring', steps: [{ op: 'where', condition: 'x'.repeat(600_000) }] }, 'too_large', 'the limit is'],
  [
    'query',
    `{"graph":"ring","steps":[{"op":"pregel","program":"rank","options":{"a":${'['.repeat(9000)}${']'.repeat(9000)}}}]}`,
    'bad_request',
    'nest',
  ],
  ['query', { ...ENDLESS, timeoutMs: 300 }, 'timeout', '300 ms'],
  ['next', { cursor: 'made up' }, 'bad_request', 'no cursor'],
  ['cancel', { job: '7' }, 'not_found', 'no job'],
  [
    'ingest',
    { graph: 'ring', events: [{ src: 1, dst: 2 }, { src: 1 }, 5] },
    'bad_request',
    'events[1]: the event has no dst',
  ],
  ['ingest', { graph: 'unborn', events: [{ op: 'remove-vertex', id: 1 }] }, 'bad_request', 'needs a time'],
  ['graph.create', { graph: 'ring', undirected: true }, 'conflict', 'cannot change'],
  ['graph.drop', { graph: 'unborn' }, 'not_found', 'no graph'],
])('refusal %#: %s gives its cause, and changes nothing', async (name, request, code, cause) => {
  const message = await client.raw(name, request);
  expect(message.json()).toEqual({ error: { code, message: expect.stringContaining(cause) } });
  expect(message.headers.get('Nats-Service-Error-Code')).toMatch(/^[45]\d\d$/);
  expect(message.headers.get('Nats-Service-Error')).not.toBe('');
  expect(await client.rows('ring', EDGE_COUNT)).toEqual([{ count: 2500 }]);
  expect(await jobs()).toEqual([]);
});

describe('paging', () => {
  const SORTED = [{ op: 'sort', by: 'id' }];

  test('pages hold the version that the query began with, and the last has no cursor even when it is full', async () => {
    await client.ask('ingest', { graph: 'paged', events: ring(1000) });
    const first = await client.ask('query', { graph: 'paged', steps: SORTED, pageRows: 250 });
    await client.ask('ingest', { graph: 'paged', events: [{ src: 999, dst: 1000 }] });
    const second = await client.ask('next', { cursor: first.cursor });
    expect(await client.ask('next', { cursor: first.cursor })).toEqual(second);
    const third = await client.ask('next', { cursor: second.cursor });
    expect(await client.ask('next', { cursor: first.cursor })).toEqual(second);
    const last = await client.ask('next', { cursor: third.cursor });
    expect([first, second, third, last].flatMap(({ rows }) => rows.map(({ id }) => +id))).toEqual(
      ring(1000).map(({ src }) => src),
    );
    expect([last.cursor, last.version, await jobs()]).toEqual([undefined, first.version, []]);
  });

  test('a page shrinks to fit in a message, and a row that cannot is refused', async () => {
    for (let id = 0; id < 6; id++) {
      await client.ask('ingest', { graph: 'wide', events: [{ op: 'vertex', id, text: 'é'.repeat(200_000) }] });
    }
    expect((await client.rows('wide', SORTED)).map(({ id, text }) => [id, text.length])).toEqual(
      [0, 1, 2, 3, 4, 5].map((id) => [`${id}`, 200_000]),
    );
    await expect(client.rows('wide', [{ op: 'aggregate', values: 'list(text) as texts' }])).rejects.toThrow(
      'too_large: row 1',
    );
  });

  test('an abandoned cursor expires', async () => {
    const { cursor } = await client.ask('query', { graph: 'ring', steps: SORTED });
    await eventually(async () => expect(await jobs()).toEqual([]));
    await expect(client.ask('next', { cursor })).rejects.toThrow('not_found: the cursor has expired');
  });
});

test('jobs wait in a bounded queue, and can be cancelled in it', async () => {
  const replies = [0, 1, 2, 3].map(() => client.reply('query', ENDLESS));
  await eventually(async () =>
    expect((await jobs()).map(({ state }) => state)).toEqual(['running', 'running', 'queued', 'queued']),
  );
  await expect(client.ask('query', { graph: 'ring' })).rejects.toThrow('busy');
  await client.ask('cancel', { job: (await jobs())[0].id });
  await eventually(async () =>
    expect((await jobs()).map(({ superstep }) => superstep > 0)).toEqual([true, true, false]),
  );
  await cancelAll();
  expect((await Promise.all(replies)).map(({ error }) => error.code)).toEqual(Array(4).fill('cancelled'));
});

test.each([
  ['hoards', {}, 'too_large: step "pregel": the job needs more than its limit of 96 MB'],
  ['gorges', {}, 'too_large: the job needs more than its limit of 96 MB'],
  ['spins', { timeoutMs: 500 }, 'timeout'],
  ['exits', {}, 'brought its worker down'],
])('a query that %s fails alone', async (program, more, cause) => {
  const neighbour = client.reply('query', ENDLESS);
  await eventually(async () => expect(await jobs()).toHaveLength(1));
  await expect(client.rows('ring', [{ op: 'pregel', program }], more)).rejects.toThrow(cause);
  expect(await client.rows('ring', EDGE_COUNT)).toEqual([{ count: 2500 }]);
  const [{ superstep }] = await jobs();
  await eventually(async () => expect((await jobs())[0].superstep).toBeGreaterThan(superstep + 100));
  await cancelAll();
  expect((await neighbour).error.code).toBe('cancelled');
  await eventually(async () => expect((await client.ask('status')).workers).toHaveLength(2));
});

test('a repeated batch is applied once, whether it comes later or at the same time', async () => {
  const send = (batchId) => client.ask('ingest', { graph: 'once', events: ring(3), batchId });
  const replies = await Promise.all(['a', 'b', 'a', 7, 'b'].map(send));
  expect([replies[2], replies[4], await send('a'), await send('7')]).toEqual([
    replies[0],
    replies[1],
    replies[0],
    replies[3],
  ]);
  expect(await client.rows('once', EDGE_COUNT)).toEqual([{ count: 9 }]);
});

describe('published events', () => {
  test('a query sees each that has been acknowledged', async () => {
    for (let src = 1; src <= 40; src++) {
      await client.publish('stream', src % 2 ? { src, dst: 0, time: src } : [{ src, dst: 0, time: src }]);
      expect(await client.rows('stream', EDGE_COUNT)).toEqual([{ count: src }]);
    }
    await client.ask('graph.drop', { graph: 'stream' });
    await client.publish('stream', { src: 1, dst: 2 });
    expect(await client.rows('stream', EDGE_COUNT)).toEqual([{ count: 1 }]);
  });

  test('bad ones go to the rejected subject with the reason, and hold nothing up', async () => {
    const rejected = [];
    client.nc.subscribe('tidegraph.rejected.>', { callback: (_, message) => rejected.push(message.json()) });
    const messages = [
      [
        { src: 'bad', time: 1.7e9 },
        { id: 'e', src: 1, dst: 2, time: 3, w: 1 },
        { src: 1, dst: 2, time: 'soon', w: 'text' },
      ],
      'not json',
      Uint8Array.of(0xff, 0xfe),
      { id: 'e', src: 8, dst: 9 },
      `{"src":1,"dst":2,"deep":${'['.repeat(200_000)}${']'.repeat(200_000)}}`,
      Object.fromEntries(Array.from({ length: 1200 }, (_, at) => [`key${at}`, 1])),
      Array(150).fill(null),
      { src: 2, dst: 3, time: 4, w: 2 },
    ];
    await Promise.all([
      client.publish('mixed.up', { src: 1, dst: 2 }),
      ...messages.map((message) => client.publish('mixed', message)),
    ]);
    expect(
      await client.rows('mixed', [
        { op: 'edges' },
        { op: 'select', columns: ['start', 'w'] },
        { op: 'sort', by: 'start' },
      ]),
    ).toEqual([
      { start: 3, w: 1 },
      { start: 4, w: 2 },
    ]);
    await eventually(() => expect(rejected).toHaveLength(109));
    expect(rejected).toContainEqual({
      graph: 'mixed',
      sequence: expect.any(Number),
      reason: 'the event has no dst. Add one',
      event: messages[0][0],
    });
    for (const cause of [
      '"soon"',
      'not JSON',
      'between other vertices',
      'nests more than',
      '1,000 different keys',
      '50 more events',
      'name of a graph',
    ]) {
      expect(rejected.map(({ reason }) => reason)).toContainEqual(expect.stringContaining(cause));
    }
    const manager = await client.nc.jetstreamManager();
    await eventually(async () => expect((await manager.streams.info('TIDEGRAPH_EVENTS')).state.messages).toBe(0));
  });

  const filler = (size) => Array.from({ length: size }, (_, src) => ({ src, dst: 0, note: 'x'.repeat(150) }));

  test('they come before a later ingest, and before a later drop', async () => {
    for (let round = 0; round < 10; round++) {
      const vertex = (x) => ({ op: 'vertex', id: 'v', start: 1, x });
      await Promise.all([filler(3000), filler(3000), vertex('first')].map((body) => client.publish('order', body)));
      await client.ask('ingest', { graph: 'order', events: [vertex('second')] });
      expect(await client.rows('order', [{ op: 'where', condition: "id = 'v'" }])).toMatchObject([{ x: 'second' }]);
      await Promise.all([1, 2, 3].map(() => client.publish('order', filler(3000))));
      await client.ask('graph.drop', { graph: 'order' });
      expect((await client.reply('query', { graph: 'order' })).error.code).toBe('not_found');
    }
  });

  test('a drop leaves none in the stream, not even one that was rejected', async () => {
    await client.ask('ingest', { graph: 'gone', events: [{ id: 'e', src: 1, dst: 2 }] });
    await client.publish('gone', { id: 'e', src: 3, dst: 4 });
    await client.ask('graph.drop', { graph: 'gone' });
    const { streams } = await client.nc.jetstreamManager();
    expect(
      (await streams.info('TIDEGRAPH_EVENTS', { subjects_filter: 'tidegraph.events.gone' })).state.subjects,
    ).toBeUndefined();
  });

  test('a backlog behind a load holds no other graph up, and is all there afterwards', async () => {
    const load = bed.start('load', process.execPath, [cli, 'load', 'held', '-', '--nats', service.url]);
    load.child.stdin.write('a,b\n'.repeat(600_000));
    await eventually(() => expect(client.ask('graph.create', { graph: 'held' }, 300)).rejects.toThrow('TIMEOUT'));
    for (let src = 0; src < 80; src++) await client.publish('held', { src, dst: 0, note: 'x'.repeat(900_000) });
    expect(await client.rows('ring', EDGE_COUNT, { timeoutMs: 30_000 })).toEqual([{ count: 2500 }]);
    await load.stop();
    expect(await client.rows('held', [{ op: 'keep', edges: 'id' }, ...EDGE_COUNT])).toEqual([{ count: 80 }]);
    await client.ask('graph.drop', { graph: 'held' });
  });

  test('one with too many keys goes alone, and bytes that are no text are kept whole', async () => {
    const rejected = client.nc.subscribe('tidegraph.rejected.wide', { max: 2 });
    const wide = Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`key${at}`, 1]));
    await client.publish('wide', [
      { src: 1, dst: 2, ...wide },
      { src: 3, dst: 4 },
    ]);
    expect(await client.rows('wide', [{ op: 'edges' }])).toEqual([{ src: '3', dst: '4' }]);
    await client.publish('wide', Uint8Array.of(0xff, 0, 0xfe));
    const bodies = [];
    for await (const message of rejected) bodies.push(message.json());
    expect(bodies).toMatchObject([{ event: wide }, { event: '/wD+', base64: true }]);
  });
});

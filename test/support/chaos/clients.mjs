/**
 * The clients of the chaos test: a program that runs on a test host of its own. It writes by both routes, reads, and
 * watches the views. It judges nothing, and only tells the test what it has seen. The test calls its `commands`.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectToNats, nanos } from 'nats';
import { connect } from '../../../dist/index.js';
import { EVENTS_PER_BATCH, eventsFrom, GRAPH, READS, ROUTES, VIEWS } from './workload.mjs';

const WRITE_PAUSE_MS = 100;
const READ_PAUSE_MS = 400;
/** A batch without an acknowledgement is sent again this often, through the next node. Earlier tries stay open. */
const RESEND_MS = 400;
const REPLY_TIMEOUT_MS = 4000;
const CHANGES = 'TIDEGRAPH_CHANGES';
const MESSAGES_AT_ONCE = 50;

const { servers, token, maxMs } = JSON.parse(process.argv[2]);
// Every loop here pauses between its requests, and this bounds them all.
setTimeout(() => process.exit(1), maxMs);

const record = (list, entry) => process.send({ list, entry: { at: Date.now(), ...entry } });
const noEvents = () => Object.fromEntries(ROUTES.map((route) => [route, 0]));
const sent = noEvents();
const acknowledged = noEvents();
let latestVersion = 0;
let askCount = 0;
let isStopping = false;
let loops = [];

/** One connection to each node, so that a client can turn to another at once. */
const connections = await Promise.all(
  servers.map((server) =>
    connectToNats({
      servers: server,
      token,
      ignoreClusterUpdates: true,
      waitOnFirstConnect: true,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 200,
      // This outlasts every fault. protocol/nats/abandoned-dials.ts tells what goes wrong after a dial has timed out.
      timeout: 60_000,
      pingInterval: 1000,
    }),
  ),
);
const connectionFor = (turn) => connections[turn % connections.length];

async function request(connection, subject, body, timeout = REPLY_TIMEOUT_MS) {
  const reply = (await connection.request(subject, JSON.stringify(body), { timeout })).json();
  if (reply.error) throw Object.assign(new Error(reply.error.message ?? reply.error.description), reply.error);
  return reply;
}

const noteError = (source) => (error) => {
  record('errors', { source, code: String(error.code), message: error.message });
};

const SENDERS = {
  ingest: (connection, events, batchId) => request(connection, 'tidegraph.ingest', { graph: GRAPH, events, batchId }),
  publish: (connection, events, msgID) =>
    connection
      .jetstream()
      .publish(`tidegraph.events.${GRAPH}`, JSON.stringify(events), { msgID, timeout: REPLY_TIMEOUT_MS }),
};

/** Sends a batch until one of its tries is acknowledged. */
async function sendBatch(route, first) {
  const events = eventsFrom(route, first, EVENTS_PER_BATCH);
  let acknowledge;
  const acknowledgement = new Promise((resolve) => {
    acknowledge = resolve;
  });
  for (let tries = 1; ; tries++) {
    const connection = connectionFor(first / EVENTS_PER_BATCH + tries);
    SENDERS[route](connection, events, `${route}-${first}`).then(acknowledge, noteError(route));
    const reply = await Promise.race([acknowledgement, sleep(RESEND_MS)]);
    if (reply) return { tries, version: reply.version, sequence: reply.seq };
  }
}

async function writeBatch(route) {
  const first = sent[route];
  sent[route] += EVENTS_PER_BATCH;
  const outcome = await sendBatch(route, first);
  acknowledged[route] = sent[route];
  latestVersion = Math.max(latestVersion, outcome.version ?? 0);
  record('writes', { route, count: acknowledged[route], ...outcome });
}

async function read(name, turn) {
  const before = { startedAt: Date.now(), acknowledged: { ...acknowledged }, versionBefore: latestVersion };
  const query = { graph: GRAPH, steps: READS[name].steps, timeoutMs: REPLY_TIMEOUT_MS };
  const { version, rows } = await request(connectionFor(turn), 'tidegraph.query', query);
  latestVersion = Math.max(latestVersion, version);
  record('reads', { name, ...before, sent: { ...sent }, version, rows });
}

async function repeat(pauseMs, action) {
  for (let turn = 0; !isStopping; turn++) {
    await action(turn);
    await sleep(pauseMs);
  }
}

async function watch(tide, view) {
  for await (const change of tide.watch(GRAPH, view)) record('watched', { view, ...change });
}

const streamInfo = (stream) => request(connections[0], `$JS.API.STREAM.INFO.${stream}`, {});

async function changeAt(seq) {
  const { message } = await request(connections[0], `$JS.API.STREAM.MSG.GET.${CHANGES}`, { seq });
  return { view: message.subject.split('.').at(-1), ...JSON.parse(Buffer.from(message.data, 'base64')) };
}

const commands = {
  /** Each request goes through the next node, so one that is repeated gets past a node that is cut off. */
  ask(subject, body) {
    askCount++;
    return request(connectionFor(askCount), `tidegraph.${subject}`, body);
  },

  async startLoad() {
    for (const route of ROUTES) await writeBatch(route);
    const tide = await connect({ servers, token, onNotice: (message) => record('notices', { message }) });
    for (const view of Object.keys(VIEWS)) watch(tide, view).catch(noteError('watch'));
    loops = [
      ...ROUTES.map((route) => repeat(WRITE_PAUSE_MS, () => writeBatch(route))),
      ...Object.keys(READS).map((name) => repeat(READ_PAUSE_MS, (turn) => read(name, turn).catch(noteError('query')))),
    ];
  },

  /** Resolves once each batch that was sent has been acknowledged. The watchers go on. */
  async stopLoad() {
    isStopping = true;
    await Promise.all(loops);
    return acknowledged;
  },

  async allEvents() {
    const steps = [{ op: 'edges' }, { op: 'select', columns: ['src', 'dst', 'start as time', 'route', 'n', 'amount'] }];
    let page = await commands.ask('query', { graph: GRAPH, steps });
    const rows = [...page.rows];
    while (page.cursor) {
      page = await commands.ask('next', { cursor: page.cursor });
      rows.push(...page.rows);
    }
    return rows;
  },

  /** Has the leader of a stream step down, and fails if no leader has. */
  stepDown: (stream, turn) => request(connectionFor(turn), `$JS.API.STREAM.LEADER.STEPDOWN.${stream}`, {}, 1000),

  /** Fails unless the journal's leader has just heard from each replica. */
  async requireCurrentReplicas() {
    const { cluster } = await streamInfo('TIDEGRAPH_JOURNAL');
    const isCurrent = ({ current, active }) => current && active < nanos(RESEND_MS);
    if (!cluster.leader || !cluster.replicas.every(isCurrent)) throw new Error('a replica of the journal is behind');
  },

  /** Returns all change messages as one node has them. Only a leader hands out messages, so that node must lead. */
  async changesOn(node) {
    const { cluster, state } = await streamInfo(CHANGES);
    if (cluster.leader !== node) {
      await request(connections[0], `$JS.API.STREAM.LEADER.STEPDOWN.${CHANGES}`, { placement: { preferred: node } });
      await sleep(RESEND_MS);
      throw new Error(`${node} does not lead the stream yet`);
    }
    const changes = [];
    for (let first = state.first_seq; first <= state.last_seq; first += MESSAGES_AT_ONCE) {
      const length = Math.min(MESSAGES_AT_ONCE, state.last_seq - first + 1);
      changes.push(...(await Promise.all(Array.from({ length }, (_, index) => changeAt(first + index)))));
    }
    if ((await streamInfo(CHANGES)).cluster.leader !== node) throw new Error(`${node} no longer leads the stream`);
    return changes;
  },
};

process.on('message', ({ id, command, args }) => {
  commands[command](...args).then(
    (result) => process.send({ id, result }),
    (error) => process.send({ id, error: `${command}: ${error.message}` }),
  );
});
process.send({ isReady: true });

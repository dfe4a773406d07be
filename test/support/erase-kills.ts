/** Kills a service in the middle of erasures, and checks that each has either not happened or gets finished. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { connect } from '../../dist/index.js';
import { asBag } from './cluster.ts';
import { filesWithSecret, plainEdges, SECRET_ID, secretEdge } from './erasing.ts';
import { plainClient } from './plain-client.ts';
import { descendants, eventually, freePort } from './processes.ts';
import { follow } from './watcher.ts';

const LISTING = [{ op: 'edges' }, { op: 'select', columns: ['src', 'dst', 'n', 'note'] }];
const listed = (edges) => edges.map(({ time, ...row }) => row);

/** Resolves once the coordinator has sent this many messages that store or remove something. */
function afterWrites(nc, count) {
  const subjects = ['_tidegraph.journal.>', '_tidegraph.piece.>', 'tidegraph.changes.>', '$JS.API.STREAM.PURGE.>'];
  let seenCount = 0;
  let reached;
  const callback = () => {
    seenCount++;
    if (seenCount === count) reached();
  };
  const subscriptions = subjects.map((subject) => nc.subscribe(subject, { callback }));
  return {
    reached: new Promise((resolve) => (reached = resolve)),
    stop: () => subscriptions.map((subscription) => subscription.unsubscribe()),
  };
}

/**
 * For each of `moments`, it erases a vertex and kills the service, with its nats-server, after that many writes.
 * Returns for each whether the vertex was `kept` or `erased` by the time of the kill, or the erasure had `replied`.
 */
export async function eraseUnderKills(bed, moments) {
  const args = ['--workers', 2, '--lease', '2s', '--port', await freePort()];
  let service = await bed.serve('killed', args);
  await service.ready();
  const client = bed.closing(await plainClient(service.url));
  const tide = bed.closing(await connect({ servers: service.url, onNotice: () => undefined }));
  const edges = plainEdges(0, 300);
  for (const graph of ['g', 'other']) {
    await tide.load(graph, { edges });
    await tide.createView(graph, 'all', LISTING);
  }
  await tide.createView('g', 'sorted', [...LISTING, { op: 'sort', by: ['n'] }]);
  const watchers = ['g', 'other'].map((graph) => follow(tide.watch(graph, 'all')));

  const outcomes = [];
  for (const moment of moments) {
    const fresh = plainEdges(edges.length, 3);
    edges.push(...fresh);
    await tide.ingest('other', fresh);
    await client.publish('g', [...fresh, secretEdge(1), { src: SECRET_ID, time: 'never' }]);
    await watchers[0].reaches(listed([...edges, secretEdge(1)]));
    await tide.graph('g').view('sorted').rows();

    const writes = afterWrites(client.nc, moment);
    await client.nc.flush();
    const reply = client.ask('erase', { graph: 'g', ids: [SECRET_ID] }, 60_000).catch(() => undefined);
    const hasReplied = Boolean(await Promise.race([writes.reached, reply]));
    const servers = descendants(service.pid);
    await Promise.all([service.stop(), ...servers.map((pid) => process.kill(pid, 'SIGKILL'))]);
    writes.stop();
    await sleep(50);

    service = await bed.serve('killed', args);
    await service.ready();
    const rows = await tide.graph('g').pipe(LISTING).rows();
    const isErased = !rows.some(({ src }) => src === SECRET_ID);
    expect(asBag(rows)).toEqual(asBag(listed(isErased ? edges : [...edges, secretEdge(1)])));
    if (hasReplied) expect(isErased).toBe(true);

    // Every other time nobody asks again, and the service has to finish by itself.
    if (isErased && outcomes.length % 2 === 0) {
      await eventually(() => expect(filesWithSecret(service.data)).toEqual([]));
    }
    expect(await tide.erase('g', { ids: [SECRET_ID] })).toMatchObject({ vertices: isErased ? 0 : 1 });
    expect(filesWithSecret(service.data)).toEqual([]);

    for (const watcher of watchers) await watcher.reaches(listed(edges));
    expect(await tide.graph('g').view('sorted').rows()).toEqual(listed(edges));
    expect(asBag(await tide.graph('other').pipe(LISTING).rows())).toEqual(asBag(listed(edges)));
    const outcome = isErased ? 'erased' : 'kept';
    outcomes.push(hasReplied ? 'replied' : outcome);
  }
  return outcomes;
}

/** `watch` outlasts outages that are longer than any other call waits. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connect } from '../../dist/index.js';
import { PATIENCE_MS } from '../../protocol/limits.ts';
import { cli } from '../support/command.ts';
import { eventually, freePort, testBed } from '../support/processes.ts';
import { follow } from '../support/watcher.ts';

/** A session takes one such wait to end, and the search for the next takes another. */
const OUTAGE_MS = 2 * PATIENCE_MS + 10_000;

test.concurrent.for(['NATS is killed', 'NATS is frozen', 'the coordinator is killed'])(
  'the command and the library go on watching after %s',
  { timeout: 240_000 },
  async (outage, { onTestFinished }) => {
    const bed = testBed(onTestFinished);
    const port = await freePort();
    const server = await bed.nats('bus', port);
    const serve = () => bed.serve('service', ['--nats', server.url, '--workers', 1]);
    const service = await serve();
    await service.ready();

    const tide = bed.closing(await connect({ servers: server.url, onNotice() {} }));
    await tide.ingest('g', [{ src: 'before', dst: 'x' }]);
    await tide.createView('g', 'sources', tide.graph('g').edges().select('src'));
    const watcher = follow(tide.watch('g', 'sources'));
    const words = [cli, 'watch', 'g', 'sources', '--nats', server.url, '--format', 'csv'];
    const command = bed.start('watch', 'sh', ['-c', 'exec "$@" >&2', 'sh', process.execPath, ...words]);
    await watcher.reaches([{ src: 'before' }]);
    await command.waitFor(() => command.lines.find((line) => line.endsWith('before')));

    if (outage === 'NATS is killed') await server.stop();
    if (outage === 'NATS is frozen') server.child.kill('SIGSTOP');
    await service.stop();
    await sleep(OUTAGE_MS);
    expect(command.child.exitCode, command.lines.join('\n')).toBe(null);
    if (outage === 'NATS is killed') await bed.nats('bus', port);
    if (outage === 'NATS is frozen') server.child.kill('SIGCONT');
    await (await serve()).ready();

    await tide.ingest('g', [{ src: 'after', dst: 'x' }]);
    await watcher.reaches([{ src: 'before' }, { src: 'after' }]);
    const printedRows = () => command.lines.filter((line) => /^(added|removed),/.test(line));
    await eventually(() => expect(printedRows().map((line) => line.split(',')[2])).toEqual(['before', 'after']));
    expect(command.lines.join()).toMatch('waiting for the service');
  },
);

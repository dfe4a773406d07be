/** A process whose own nats-server hangs must end, so that whatever runs it starts a new one. */
import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { descendants, eventually, testBed } from '../support/processes.ts';

test('a service whose server hangs ends with an error', async () => {
  const bed = testBed(onTestFinished);
  const serve = await bed.serve('serve', ['--workers', 1]);
  await serve.ready();
  const isServer = (pid) => readFileSync(`/proc/${pid}/comm`, 'utf8').startsWith('nats-server');
  process.kill(descendants(serve.pid).find(isServer), 'SIGSTOP');

  const [exitCode] = await serve.exited;
  expect(exitCode).toBe(1);
  expect(serve.logs('stopping')[0].cause).toMatch(/no coordinator could start/);
});

test('a service that waits out the long lease of a killed process does not end', async () => {
  const bed = testBed(onTestFinished);
  const killed = await bed.serve('serve', ['--workers', 1, '--lease', '100s']);
  await killed.ready();
  await killed.stop();
  // In another folder, as under another host name, the process does not know the lease for its own.
  renameSync(killed.data, join(bed.folder, 'moved'));

  const serve = await bed.serve('moved', ['--workers', 1]);
  const hasEnded = () => serve.child.exitCode !== null;
  await eventually(() => expect(hasEnded() || serve.logs('leading').length > 0).toBe(true), 200_000);
  expect(serve.logs('stopping')).toEqual([]);
  await serve.ready();
});

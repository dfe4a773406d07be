/** A process whose own nats-server hangs must end, so that whatever runs it starts a new one. */
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { descendants, testBed } from '../support/processes.ts';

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

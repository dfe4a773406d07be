/**
 * Ends a process whose own nats-server runs, but serves no coordinator for a long time. Every known fault has its own
 * remedy. This is for the others, such as a server that hangs: a new process is the best chance of mending those.
 */

import type { Stop } from './supervisor.ts';

const STALLED_SECONDS = 90;

/** `isStalled` is asked once a second. */
export function watchForStall(isStalled: () => boolean, fail: (error: Error) => void): Stop {
  // Ticks are counted and not time, so that a process which was frozen as a whole does not blame its server.
  let stalledSeconds = 0;
  const timer = setInterval(() => {
    stalledSeconds = isStalled() ? stalledSeconds + 1 : 0;
    if (stalledSeconds !== STALLED_SECONDS) return;
    fail(new Error(`no coordinator could start on the process's own nats-server for ${STALLED_SECONDS} s`));
  }, 1000);
  return async () => clearInterval(timer);
}

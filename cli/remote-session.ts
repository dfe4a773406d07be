/** A command's connection to a running service, and how a time-out or Ctrl-C ends it. */
import type { Command } from 'commander';
import { openChannel, Tide } from '../client/tide.ts';
import type { Channel } from '../protocol/channel.ts';
import { failure } from '../protocol/errors.ts';
import { addressOptionsOf } from './service-flags.ts';
import { withChannel } from './session.ts';
import { showNotice } from './terminal.ts';

/** How long interrupted work has to tell the service that it is giving up. */
const INTERRUPT_GRACE_MS = 500;

interface Service {
  readonly tide: Tide;
  readonly channel: Channel;
  /** Fires at the command's `--timeout`, or when the process is interrupted. */
  readonly signal: AbortSignal;
}

function abortAfter(timeoutMs: number, controller: AbortController): void {
  const abort = (): void =>
    controller.abort(failure('timeout', `the query was stopped at its time-out of ${timeoutMs} ms`));
  setTimeout(abort, timeoutMs).unref();
}

/**
 * Connects as the command's flags say, and runs the work. An interrupt first aborts the work, so that the service
 * learns of it, and then ends the process by the same signal, as it would have without us.
 */
export async function withService(command: Command, work: (service: Service) => Promise<void>): Promise<void> {
  const channel = await openChannel(addressOptionsOf(command.opts()));
  const controller = new AbortController();
  const { timeout } = command.opts<{ timeout?: number }>();
  if (timeout) abortAfter(timeout, controller);

  let receivedSignal: NodeJS.Signals | undefined;
  function interrupt(signal: NodeJS.Signals): void {
    receivedSignal = signal;
    controller.abort();
    // The work may never notice, if it is waiting for standard input or for a reader of its output.
    setTimeout(() => process.kill(process.pid, signal), INTERRUPT_GRACE_MS);
  }

  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await withChannel(channel, () => work({ tide: new Tide(channel, showNotice), channel, signal: controller.signal }));
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    if (receivedSignal) process.kill(process.pid, receivedSignal);
  }
}

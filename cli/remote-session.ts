/** A command's connection to a running service. */
import type { Command } from 'commander';
import { openChannel, Tide } from '../client/tide.ts';
import type { Channel } from '../protocol/channel.ts';
import { failure } from '../protocol/errors.ts';
import { addressOptionsOf } from './service-flags.ts';
import { withChannel } from './session.ts';
import { showNotice } from './terminal.ts';

/** An interrupt first lets the work tell the service that it is giving up, and then ends the process as it would have. */
export async function withService(
  command: Command,
  work: (tide: Tide, signal: AbortSignal, channel: Channel) => Promise<void>,
) {
  const channel = await openChannel(addressOptionsOf(command.opts()));
  const stop = new AbortController();
  const { timeout } = command.opts<{ timeout?: number }>();
  if (timeout)
    setTimeout(
      () => stop.abort(failure('timeout', `the query was stopped at its time-out of ${timeout} ms`)),
      timeout,
    ).unref();
  let received: NodeJS.Signals | undefined;
  const interrupt = (signal: NodeJS.Signals): void => {
    received = signal;
    stop.abort();
    // The work may be waiting for standard input, or for a reader of its output.
    setTimeout(() => process.kill(process.pid, signal), 500);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await withChannel(channel, () => work(new Tide(channel, showNotice), stop.signal, channel));
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    if (received) process.kill(process.pid, received);
  }
}

/** What commands do with a cluster: start one or reach one, and print the result of a chain. */
import { setFlagsFromString } from 'node:v8';
import { runChain } from '../client/chain.ts';
import { writeResult } from '../client/write-result.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { writeOut } from '../formats/write/destination.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import type { Channel } from '../protocol/channel.ts';
import type { StepProfile } from '../protocol/messages/plans.ts';
import { type ClusterOptions, startCluster } from '../supervisors/embedded/cluster.ts';
import { clearProgress, showNotice, showProgress } from './terminal.ts';

/** A command on an embedded cluster works on one graph. */
export const GRAPH = 'graph';

export async function withChannel(channel: Channel, work: (channel: Channel) => Promise<void>): Promise<void> {
  // Our heaps are small and our data is in typed arrays, so by default V8 collects fully after every few megabytes of
  // them. The setting is for the whole process, which is why the library leaves it alone.
  setFlagsFromString('--heap-growing-percent=800');
  try {
    await work(channel);
  } finally {
    clearProgress();
    await channel.close();
  }
}

export const withCluster = async (options: ClusterOptions, work: (channel: Channel) => Promise<void>): Promise<void> =>
  withChannel(await startCluster(options, showNotice), work);

export interface Printing {
  readonly format: Format;
  readonly file?: string;
  readonly signal?: AbortSignal;
}

/** Returns what each step cost. */
export async function printChain(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
  { format, file, signal }: Printing,
): Promise<readonly StepProfile[]> {
  let profile: readonly StepProfile[] = [];
  const onProfile = (measured: readonly StepProfile[]): void => {
    profile = measured;
  };
  const options = {
    onNotice: showNotice,
    onProgress: showProgress,
    onProfile,
    signal,
    traceparent: process.env.TRACEPARENT,
  };
  if (file) await writeResult(channel, graph, steps, file, { ...options, format: format === 'jsonl' ? format : 'csv' });
  else {
    for await (const text of writers[format](runChain(channel, graph, steps, options))) {
      clearProgress();
      await writeOut(text);
    }
  }
  return profile;
}

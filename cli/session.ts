/**
 * What commands do with a cluster, whether it is in this process or a service: use it, print a result, and close it.
 */
import { setFlagsFromString } from 'node:v8';
import { runChain } from '../client/chain.ts';
import type { QueryOptions } from '../client/job.ts';
import { writeResult } from '../client/write-result.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { writeOut } from '../formats/write/destination.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import type { Channel } from '../protocol/channel.ts';
import type { StepProfile } from '../protocol/messages/plans.ts';
import { type ClusterOptions, startCluster } from '../supervisors/embedded/cluster.ts';
import { clearProgress, showNotice, showProgress } from './terminal.ts';

/** The name of the one graph that a command loads into a cluster of its own. */
export const EMBEDDED_GRAPH = 'graph';

type Work = (channel: Channel) => Promise<void>;

/** Runs the work, and then closes the channel. */
export async function withChannel(channel: Channel, work: Work): Promise<void> {
  // Our heaps are small and our data is in typed arrays, so by default V8 collects fully after every few megabytes of
  // them. The setting is for the whole process, which is why the library leaves it alone.
  setFlagsFromString('--heap-growing-percent=800');
  try {
    await work(channel);
  } finally {
    clearProgress();
    await channel.close();
    // The code cache can be saved only under the flags with which the process began.
    setFlagsFromString('--heap-growing-percent=0');
  }
}

/** Starts a cluster in this process, runs the work on it, and stops it. */
export async function withCluster(options: ClusterOptions, work: Work): Promise<void> {
  const channel = await startCluster(options, showNotice);
  await withChannel(channel, work);
}

interface PrintOptions {
  readonly format: Format;
  /** Where the result goes in place of standard output. `format` then counts only for the files in a folder. */
  readonly file?: string;
  readonly signal?: AbortSignal;
}

/** Runs a chain and prints its result. Returns what each step cost. */
export async function printChain(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
  { format, file, signal }: PrintOptions,
): Promise<readonly StepProfile[]> {
  let profile: readonly StepProfile[] = [];
  const options: QueryOptions = {
    onNotice: showNotice,
    onProgress: showProgress,
    onProfile: (measured) => {
      profile = measured;
    },
    signal,
    traceparent: process.env.TRACEPARENT,
  };

  if (file) {
    await writeResult(channel, graph, steps, file, { ...options, format: format === 'jsonl' ? 'jsonl' : 'csv' });
    return profile;
  }
  const pages = runChain(channel, graph, steps, options);
  for await (const text of writers[format](pages)) {
    clearProgress();
    await writeOut(text);
  }
  return profile;
}

/** What commands do with a cluster: start one, and print the result of a chain. */
import { setFlagsFromString } from 'node:v8';
import type { StepRequest } from '../../operators/request.ts';
import type { StepProfile } from '../../protocol/messages.ts';
import { type Cluster, type ClusterOptions, startCluster } from '../../supervisors/cluster.ts';
import { runJob } from '../job.ts';
import { writeFileWhole, writeOut } from '../write/destination.ts';
import { type Format, writers } from '../write/formats.ts';
import { clearProgress, showNotice, showProgress } from './terminal.ts';

/** A command works on one graph. */
export const GRAPH = 'graph';

export async function withCluster(options: ClusterOptions, work: (cluster: Cluster) => Promise<void>): Promise<void> {
  const cluster = await startCluster(options, showNotice);
  // Our heaps are small and our data is in typed arrays, so by default V8 collects fully after every few megabytes of
  // them. The setting is for the whole process, which is why the library leaves it alone.
  setFlagsFromString('--heap-growing-percent=800');
  try {
    await work(cluster);
  } finally {
    clearProgress();
    await cluster.stop();
  }
}

/** Returns what each step cost. */
export async function printChain(
  { bus }: Cluster,
  steps: readonly StepRequest[],
  format: Format,
  file?: string,
): Promise<readonly StepProfile[]> {
  let profile: readonly StepProfile[] = [];
  const onProfile = (measured: readonly StepProfile[]): void => {
    profile = measured;
  };
  const texts = writers[format](
    runJob(bus, GRAPH, steps, { onNotice: showNotice, onProgress: showProgress, onProfile }),
  );
  if (file) await writeFileWhole(file, texts);
  else {
    for await (const text of texts) {
      clearProgress();
      await writeOut(text);
    }
  }
  return profile;
}

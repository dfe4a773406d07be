/** Runs the named cases, or all, and prints the table of docs/performance.md. A wrong answer stops the run. */

import { availableParallelism, cpus } from 'node:os';
import { freshPagerank, freshViews } from './changing/algorithms.ts';
import { busyLookUps } from './changing/busy.ts';
import { ladybug, lookUps, oneShot } from './changing/look-ups.ts';
import { graphology, huge, igraph, largest, rolling, scale, scale24, startup } from './commands.ts';
import { louvain } from './communities.ts';
import { page, tracing } from './dashboard.ts';
import { cora, largeStream, streaming, wholePass } from './embeddings.ts';
import { busiestWorker, fullestWorker } from './fullest-worker.ts';
import { greedy } from './greedy.ts';
import { ingest, latency } from './live.ts';
import { components, pagerank, placement, searches, triangles } from './loaded.ts';
import { memory } from './memory.ts';
import { cycles, matchMemory, shapes, views } from './patterns.ts';
import { files, read } from './read.ts';
import { checkpoints, failover, restart } from './recovery.ts';
import { HEADER, line } from './report.ts';
import { sampleQuality, samples, walks } from './sampling.ts';
import { soak } from './soak.ts';
import { netflow, summaries, summaryQuality, summaryRefresh, summaryState } from './summaries.ts';
import { azoom, slice, wzoom, zoomMemory } from './time.ts';
import { traffic } from './traffic.ts';
import { secondWorker, secondWorkerOverNats } from './workers.ts';

const cases = new Map(
  Object.entries({
    igraph,
    graphology,
    pagerank,
    components,
    searches,
    triangles,
    louvain,
    placement,
    startup,
    rolling,
    scale,
    scale24,
    huge,
    largest,
    read,
    files,
    tracing,
    page,
    azoom,
    wzoom,
    slice,
    zoomMemory,
    cycles,
    shapes,
    views,
    matchMemory,
    samples,
    walks,
    sampleQuality,
    summaries,
    netflow,
    summaryQuality,
    summaryState,
    summaryRefresh,
    streaming,
    largeStream,
    wholePass,
    cora,
    ingest,
    latency,
    lookUps,
    ladybug,
    busyLookUps,
    freshPagerank,
    freshViews,
    oneShot,
    checkpoints,
    failover,
    restart,
    memory,
    greedy,
    soak,
    traffic,
    secondWorker,
    fullestWorker,
    busiestWorker,
    secondWorkerOverNats,
  }),
);
const chosen = (process.argv.length > 2 ? process.argv.slice(2) : [...cases.keys()]).map((name) => {
  const found = cases.get(name);
  if (!found) throw new Error(`there is no case ${name}. Choose from ${[...cases.keys()].join(', ')}`);
  return found;
});

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}\n\n${HEADER}`);
for (const rows of chosen) for await (const row of rows()) console.log(line(row));

/** The monitor is the actor that answers the dashboard: the state of the service, the recent jobs, and their traces. */

import { sum } from '../../columns/arrays.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import type { MonitorMessages } from '../../protocol/messages/jobs.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { clock, type Overview } from '../../protocol/trace.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { WorkerRegistry } from '../worker-registry.ts';

/** Describes how a graph is spread over parts and workers. */
function placementOf(graph: GraphVersion, workers: WorkerRegistry): Overview['placements'][number] {
  const { edgesPerPart, mastersPerPart, copyCount } = graph.manifest;
  const { nodes, assignment } = workers.layoutOf(graph);
  const vertexCount = sum(mastersPerPart);
  return {
    graph: graph.name,
    copiesPerVertex: copyCount / (vertexCount || 1),
    parts: edgesPerPart.map((edges, part) => ({ edges, worker: workers.idOf(nodes[assignment[part]]) })),
  };
}

export function createMonitor(context: CoordinatorContext, status: () => Status): MonitorMessages {
  const { catalog, workers, counters, tracer } = context;
  return {
    overview: () => ({
      ...status(),
      ...context.health(),
      now: clock(),
      ingested: counters.events_ingested,
      placements: [...catalog.graphs.values()].map((graph) => placementOf(graph, workers)),
    }),
    jobs: () => tracer?.list() ?? [],
    trace({ job }) {
      const trace = tracer?.find(job);
      if (!trace) throw failure('not_found', 'this job is no longer among the recent ones');
      return { ...trace, now: clock() };
    },
  };
}

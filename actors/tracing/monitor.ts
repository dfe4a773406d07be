/** Answers the dashboard. */
import { sum } from '../../columns/arrays.ts';
import { failure } from '../../protocol/errors.ts';
import type { MonitorMail } from '../../protocol/messages/jobs.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { clock } from '../../protocol/trace.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';

export const monitorOf = (
  { catalog, roster, counters, tracer, vitals }: CoordinatorContext,
  status: () => Status,
): MonitorMail => ({
  overview: () => ({
    ...{ ...status(), ...vitals(), now: clock(), ingested: counters.events_ingested },
    placements: [...catalog.graphs.values()].map((graph) => {
      const [{ edgesPerPart, mastersPerPart, copyCount }, { nodes, assignment }] = [
        graph.manifest,
        roster.layoutOf(graph),
      ];
      const workerOf = (part: number) => roster.members.find(({ node }) => node === nodes[assignment[part]])?.id;
      const parts = edgesPerPart.map((edges, part) => ({ edges, worker: workerOf(part) }));
      return { graph: graph.name, copiesPerVertex: copyCount / (sum(mastersPerPart) || 1), parts };
    }),
  }),
  jobs: () => tracer?.list() ?? [],
  trace({ job }) {
    const trace = tracer?.find(job);
    if (!trace) throw failure('not_found', 'this job is no longer among the recent ones');
    return { ...trace, now: clock() };
  },
});

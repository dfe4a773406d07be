/** What each operation of the public API does. Most only pass a checked request on to the actor that is responsible. */

import { withZone } from '../../engine/planning/query-zone.ts';
import { zoneNotices } from '../../engine/planning/zone-notice.ts';
import { bodyFormatFor } from '../../protocol/bodies.ts';
import type { ServiceRequest } from '../../protocol/nats/service.ts';
import { registry } from '../../steps/registry.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { CoordinatorActors } from '../start-coordinator.ts';
import { graphList } from '../status.ts';
import type { Operation, ReplyOf, RequestOf } from './api.ts';
import type { PagedQueries } from './paged-queries.ts';

/** A handler returns its reply, or the bytes of a reply that it has written itself. */
export type RequestHandlers = {
  readonly [Name in Operation]: (request: RequestOf<Name>, raw: ServiceRequest) => Promise<ReplyOf<Name> | Uint8Array>;
};

export function requestHandlers(
  context: CoordinatorContext,
  { scheduler, sequencer, eraser }: CoordinatorActors,
  queries: PagedQueries,
): RequestHandlers {
  const { views, models } = scheduler;
  return {
    status: async () => scheduler.status() as ReplyOf<'status'>,

    query: ({ zone, steps, ...request }, raw) =>
      queries.start({ ...request, steps: withZone(registry, steps, zone) }, raw, zoneNotices(registry, steps, zone)),
    next: ({ cursor }, { contentType }) => queries.next(cursor, bodyFormatFor(contentType)),
    explain: async ({ graph, steps = [], zone }) => {
      const plan = await scheduler.explain({ graph, steps: withZone(registry, steps, zone) });
      return { steps: plan.steps, columns: [...plan.columns.keys()], types: [...plan.columns.values()] };
    },
    cancel: async ({ job }) => {
      scheduler.cancel({ job });
      return { job, cancelled: true };
    },

    ingest: ({ graph, events, batchId }, { traceparent }) =>
      sequencer.ingest({ graph, events, traceparent, batchId: batchId?.toString() }),
    erase: (request) => eraser.erase(request),
    'graph.create': ({ graph, ...settings }) => sequencer.create({ graph, settings }),
    'graph.alter': ({ graph, ...alteration }) => sequencer.alter({ graph, alteration }),
    'graph.list': async () => ({ graphs: graphList(context) }),
    'graph.drop': async ({ graph }) => {
      // Opening a load takes the graph's lock, so the drop waits for the writes before it.
      const { load } = await sequencer.open({ graph, settings: {} }, context.bus.node);
      await sequencer.drop({ load });
      return { graph, dropped: true };
    },

    'view.create': async ({ steps = [], zone, ...view }) => {
      const created = await views.create({ ...view, steps: withZone(registry, steps, zone) });
      return { ...created, notices: [...zoneNotices(registry, steps, zone), ...created.notices] };
    },
    'view.list': async (request) => ({ views: views.list(request) }),
    'view.drop': async (view) => {
      await views.drop(view);
      return { ...view, dropped: true };
    },
    'view.suggest': async (request) => ({ suggestions: views.suggest(request) }),

    'model.put': ({ name, safetensors }) => models.put({ name, bytes: Buffer.from(safetensors, 'base64') }),
    'model.get': async ({ name }) => ({ name, safetensors: Buffer.from(models.get({ name })).toString('base64') }),
    'model.list': async () => ({ models: models.list() }),
    'model.drop': async ({ name }) => {
      await models.drop({ name });
      return { name, dropped: true };
    },
  };
}

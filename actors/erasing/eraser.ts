/**
 * The actor that erases vertices and edges. An erasure has two halves.
 *
 * 1. The workers rewrite the graph without the rows. One write to the journal makes that the next version, and notes
 *    that the erasure is not clean yet. Before that write, nothing has been erased.
 * 2. clean-up.ts removes every other copy. It needs nothing but that note, so the next coordinator can finish it.
 *
 * The request itself is never stored, since it names what is to be forgotten.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { conditionOn } from '../../engine/conditions.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { type ErasureTally, TALLY } from '../../graph/stored/erasure-tally.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { codeOf } from '../../protocol/errors.ts';
import { WORKER_RETURN_MS } from '../../protocol/limits.ts';
import type { Erased, EraserMessages } from '../../protocol/messages/erasure.ts';
import { MutexByName } from '../../protocol/mutex.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { pluginsWithModels } from '../views/model-names.ts';
import { CleanUp, type ErasureActors } from './clean-up.ts';
import {
  columnsMissingFrom,
  erasedSchema,
  erasedTimes,
  NO_COLUMNS,
  type SchemaUser,
  withColumns,
} from './erased-manifest.ts';
import { findReports } from './reports.ts';

type Request = Body<EraserMessages['erase']>;

const REWRITE_TRIES = 4;
const SPACE_RETRY_MS = 10_000;

const NOTHING_SELECTED = 'there is nothing to erase. Give `ids`, or a condition as `edges`, or both';
const WAITING_EVENTS_NOTICE =
  'some events that were published to the graph wait for room, and were not erased. Erase again once they are stored';

export class Eraser implements EraserMessages {
  /** A graph has one erasure at a time, from its rewrite to the end of its clean-up. */
  private readonly locks = new MutexByName();
  /** The graphs whose erasure is being finished in the background. */
  private readonly unfinished = new Set<string>();
  private readonly cleanUp: CleanUp;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly actors: ErasureActors,
  ) {
    this.cleanUp = new CleanUp(context, actors);
  }

  /** Finishes what earlier coordinators have begun. Call it once all that they left is pinned. */
  resume(): void {
    for (const name of this.context.catalog.graphs.keys()) void this.finishInBackground(name);
  }

  async erase(request: Request): Promise<Erased> {
    const { graph: name, ids = [], edges } = request;
    if (ids.length === 0 && !edges) throw new InputError(NOTHING_SELECTED);
    const notices = await this.waitForPublishedEvents(name);

    return this.locks.run(name, async () => {
      const reports = await this.reportsFor(request);
      const erased = this.earlierAnswerTo(request) ?? (await this.rewriteWithRetries(request, reports));
      try {
        notices.push(...(await this.cleanUp.finish(name, reports)));
      } catch (error) {
        void this.finishInBackground(name);
        throw error;
      }
      return notices.length > 0 ? { ...erased, notices } : erased;
    });
  }

  private async finishInBackground(name: string): Promise<void> {
    const { catalog, log } = this.context;
    if (this.unfinished.has(name)) return;
    this.unfinished.add(name);
    while (catalog.graphs.get(name)?.erasure?.isClean === false) {
      try {
        await this.locks.run(name, () => this.cleanUp.finish(name, []));
      } catch (error) {
        log('warn', 'an erasure waits', { graph: name, cause: messageOf(error) });
        await sleep(SPACE_RETRY_MS, undefined, { ref: false });
      }
    }
    this.unfinished.delete(name);
  }

  /** The library sends a request again if the coordinator has gone before it could answer. */
  private earlierAnswerTo({ graph, requestId }: Request): Erased | undefined {
    const { erasure, manifest } = this.context.catalog.graphNamed(graph);
    if (requestId === undefined || erasure?.requestId !== requestId) return undefined;
    return { version: manifest.version, vertices: erasure.vertices, edges: erasure.edges };
  }

  /** Events that were published before the request come first. An erasure makes room, so it waits for none. */
  private async waitForPublishedEvents(graph: string): Promise<string[]> {
    try {
      await this.context.waitForPublishedEvents(graph);
      return [];
    } catch (error) {
      if (codeOf(error) !== 'full') throw error;
      return [WAITING_EVENTS_NOTICE];
    }
  }

  private async reportsFor(request: Request): Promise<number[]> {
    const { scrubber } = this.context;
    if (!scrubber) return [];
    // The next coordinator would read a message that is still in the stream again, and report it once more.
    await this.context.purgeConsumedEvents(request.graph);
    return findReports(scrubber, request.graph, request);
  }

  /** A rewrite that fails has changed nothing. A lost worker may return, and a full service gives up its reserve. */
  private async rewriteWithRetries(request: Request, reports: readonly number[]): Promise<Erased> {
    for (let tries = 1; tries < REWRITE_TRIES; tries++) {
      try {
        return await this.rewrite(request, reports);
      } catch (error) {
        if (error instanceof InputError) throw error;
        await sleep(WORKER_RETURN_MS);
      }
    }
    return this.rewrite(request, reports);
  }

  private rewrite(request: Request, reports: readonly number[]): Promise<Erased> {
    const { graph: name, ids, edges } = request;
    const { catalog } = this.context;
    return this.actors.sequencer.withRewriter(name, async (rewriter) => {
      const graph = catalog.graphNamed(name);
      const schema = this.schemaForCondition(graph);
      this.conditionOf(request)(schema);

      const tally = await rewriter.changeRows(
        { ...graph, manifest: { ...graph.manifest, schema } },
        { kind: 'erase', ids, edges },
        (rewritten, counts) => this.erasedGraph({ graph, rewritten, tally: counts, request, reports }),
      );
      return { version: catalog.graphNamed(name).manifest.version, ...numbersIn(tally) };
    });
  }

  /** A condition may name the very property that it has erased, and it must be possible to send it again. */
  private schemaForCondition({ manifest, erasure }: StoredGraph): GraphSchema {
    return withColumns(manifest.schema, erasure?.formerColumns ?? NO_COLUMNS);
  }

  private conditionOf({ edges }: Request): SchemaUser {
    return (schema) => conditionOn('edges', edges, schema, this.context.plugins);
  }

  private viewsOf({ name }: StoredGraph): SchemaUser[] {
    const plugins = pluginsWithModels(this.context);
    const views = this.actors.scheduler.views.list({ graph: name }).filter(({ auto }) => !auto);
    return views.map(
      ({ steps }) =>
        (schema) =>
          planChain(steps, { registry, plugins, schema }),
    );
  }

  /** Returns the version to save, or nothing if there is no need for one. */
  private erasedGraph({ graph, rewritten, tally, request, reports }: Rewritten): StoredGraph | undefined {
    const numbers = numbersIn(tally);
    // Rows that have expired are no longer counted, but changes of views and purged messages may still hold them.
    const mayHaveExpired = graph.manifest.horizon > -Infinity;
    if (numbers.vertices + numbers.edges === 0 && !mayHaveExpired) return undefined;

    const schema = erasedSchema(graph.manifest, tally, this.viewsOf(graph));
    const readByCondition = erasedSchema(rewritten.manifest, tally, [this.conditionOf(request)]);
    const { version } = rewritten.manifest;
    return {
      ...rewritten,
      manifest: { ...rewritten.manifest, ...erasedTimes(graph.manifest, tally), schema, erasedAt: version },
      erasure: {
        ...numbers,
        requestId: request.requestId,
        // The erasure before this one may not be clean yet.
        reports: [...new Set([...(graph.erasure?.reports ?? []), ...reports])],
        formerColumns: columnsMissingFrom(schema, readByCondition),
        isClean: false,
      },
    };
  }
}

/** A graph before and after the workers have rewritten it for a request. */
interface Rewritten {
  readonly graph: StoredGraph;
  readonly rewritten: StoredGraph;
  readonly tally: ErasureTally;
  readonly request: Request;
  readonly reports: readonly number[];
}

const numbersIn = (tally: ErasureTally): Pick<Erased, 'vertices' | 'edges'> => ({
  vertices: tally.get(TALLY.erasedVertices) ?? 0,
  edges: tally.get(TALLY.erasedEdges) ?? 0,
});

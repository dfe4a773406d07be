/** Keeps the traces of open and recent jobs for the dashboard, and hands spans on to an exporter if there is one. */

import { sum } from '../../columns/arrays.ts';
import { messageOf } from '../../columns/errors.ts';
import { clock, type JobSummary, type JobTrace, type Origin, type Span } from '../../protocol/trace.ts';
import { spanOfJob } from './spans.ts';

/** Sends a tree of spans. `traceparent` is the W3C trace context of the caller, under which the root belongs. */
export type Exporter = (span: Span, traceparent?: string) => void;

interface SpanStart extends Pick<Span, 'name' | 'attributes'> {
  readonly traceparent?: string;
}

/** How many ended jobs of each kind are kept. Refreshes of views come often, and must not push the queries out. */
const MAX_ENDED_JOBS: Record<JobTrace['kind'], number> = { query: 100, view: 20, upkeep: 10 };
/** How many superstep timings they may have together, which bounds their memory. */
const MAX_TIMINGS = 200_000;

const timingCountOf = ({ runs }: JobTrace): number =>
  sum(runs.flatMap(({ shards }) => shards.map(({ laps }) => laps.length)));

export class Tracer {
  private readonly tracesById = new Map<string, JobTrace>();
  /** The traces of ended jobs, the oldest first, each with its number of timings. */
  private readonly ended = new Map<JobTrace, number>();

  constructor(private readonly exporter?: Exporter) {}

  begin(trace: JobTrace): void {
    this.tracesById.set(trace.id, trace);
  }

  end(trace: JobTrace, origin?: Origin): void {
    this.exporter?.(spanOfJob(trace, origin), origin?.traceparent);
    this.ended.set(trace, timingCountOf(trace));

    const ofSameKind = [...this.ended.keys()].filter(({ kind }) => kind === trace.kind);
    if (ofSameKind.length > MAX_ENDED_JOBS[trace.kind]) this.forget(ofSameKind[0]);
    while (sum([...this.ended.values()]) > MAX_TIMINGS) {
      const [oldest] = this.ended.keys();
      this.forget(oldest);
    }
  }

  find(id: string): JobTrace | undefined {
    return this.tracesById.get(id);
  }

  /** Forgets the ended jobs on a graph, whose plans and errors may name what has been erased from it. */
  forgetJobsOn(graph: string): void {
    for (const trace of this.ended.keys()) if (trace.graph === graph) this.forget(trace);
  }

  /** Lists the jobs without their plans and runs, the latest first. */
  list(): JobSummary[] {
    return [...this.tracesById.values()].map(({ plan: _plan, runs: _runs, ...summary }) => summary).reverse();
  }

  /** Does some work, and exports a span for it. */
  async inSpan<T>({ name, attributes, traceparent }: SpanStart, work: () => Promise<T>): Promise<T> {
    const from = clock();
    let error: string | undefined;
    try {
      return await work();
    } catch (thrown) {
      error = messageOf(thrown);
      throw thrown;
    } finally {
      this.exporter?.({ name, from, to: clock(), attributes, error }, traceparent);
    }
  }

  private forget(trace: JobTrace): void {
    this.ended.delete(trace);
    this.tracesById.delete(trace.id);
  }
}

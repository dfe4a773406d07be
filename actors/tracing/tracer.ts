/** Keeps the traces of the latest jobs, and hands spans on to an exporter, if there is one. */
import { sum } from '../../columns/arrays.ts';
import { messageOf } from '../../columns/errors.ts';
import { clock, type JobSummary, type JobTrace, type Origin, type Span } from '../../protocol/trace.ts';
import { spanOfJob } from './spans.ts';

export type Exporter = (span: Span, traceparent?: string) => void;

/** Of jobs that have ended. Refreshes of views come often, and must not push the queries out. */
const KEPT = { query: 100, view: 20, upkeep: 10, laps: 200_000 };

const lapCountOf = ({ runs }: JobTrace): number =>
  sum(runs.flatMap(({ shards }) => shards.map(({ laps }) => laps.length)));

export class Tracer {
  private readonly traces = new Map<string, JobTrace>();
  /** The oldest first, each with its laps. */
  private readonly ended = new Map<JobTrace, number>();

  constructor(private readonly exporter?: Exporter) {}

  begin(trace: JobTrace): JobTrace {
    this.traces.set(trace.id, trace);
    return trace;
  }

  end(trace: JobTrace, origin?: Origin): void {
    this.exporter?.(spanOfJob(trace, origin), origin?.traceparent);
    const alike = [...this.ended.set(trace, lapCountOf(trace)).keys()].filter(({ kind }) => kind === trace.kind);
    if (alike.length > KEPT[trace.kind]) this.forget(alike[0]);
    while (sum([...this.ended.values()]) > KEPT.laps) this.forget(this.ended.keys().next().value as JobTrace);
  }

  find(id: string): JobTrace | undefined {
    return this.traces.get(id);
  }

  /** The latest first. */
  list(): JobSummary[] {
    return [...this.traces.values()].map(({ plan: _, runs: __, ...summary }) => summary).reverse();
  }

  /** Makes a span of some work. */
  async around<T>(
    name: string,
    attributes: Span['attributes'],
    traceparent: string | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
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
    this.traces.delete(trace.id);
  }
}

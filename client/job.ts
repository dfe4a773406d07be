/**
 * Runs a chain as a job on the cluster, and reads its result page by page. The client starts the job, and then asks for
 * its events one at a time: pages, progress, notices and trained models. So a slow reader slows the job down.
 */
import { emptyTable, type Schema, type Table } from '../columns/table.ts';
import { withoutRepeats } from '../formats/notices.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import type { StepProfile } from '../protocol/messages/plans.ts';
import type { JobEvent } from '../protocol/messages/runs.ts';
import { type CallOptions, withRetries } from './call.ts';

/** The options of every call that takes a chain. */
export interface ChainOptions extends CallOptions {
  /** The zone of the dates that are written in the chain, and of its windows; by default UTC. */
  readonly zone?: string;
}

export interface QueryOptions extends ChainOptions {
  /** Is called after the last row, with what each step cost. */
  readonly onProfile?: (profile: readonly StepProfile[]) => void;
  /** Is called before the first row, with the version of the graph that is read, and the job's id. */
  readonly onVersion?: (version: number, job: string) => void;
}

const isSameSchema = (a: Schema, b: Schema): boolean => String([...a]) === String([...b]);

/** The client's end of one job. It follows the job from one coordinator to the next. */
class JobCursor {
  private jobId = '';
  /** The line that the job was last asked over. It is missing until the job has started. */
  private line?: Line;
  private columns: Schema = new Map();
  /** The coordinator needs this to go on at the right row after a failure. */
  private receivedRowCount = 0;
  /** Whether the job has finished, or its reader has gone. */
  private isOver = false;

  constructor(
    private readonly graph: string,
    private readonly steps: unknown,
    private readonly options: QueryOptions,
  ) {}

  /** Returns the columns of the result. */
  async start(line: Line): Promise<Schema> {
    this.columns = await this.sendStart(line);
    return this.columns;
  }

  async nextEvent(line: Line): Promise<JobEvent> {
    const isNewLine = line !== this.line;
    this.line = line;
    try {
      return await line.ask('coordinator', 'next', { job: this.jobId, seen: this.receivedRowCount });
    } catch (error) {
      if (!isNewLine || codeOf(error) !== 'not_found') throw error;
      await this.restart(line);
      return this.nextEvent(line);
    }
  }

  /** Records that an event has reached the reader. */
  received(event: JobEvent): void {
    if (event.type === 'page') this.receivedRowCount += event.page.rowCount;
    if (event.type === 'finished') this.isOver = true;
  }

  /** Tells the coordinator that nobody will read the rest. It does not wait, and a failure does not matter. */
  readonly abandon = (): void => {
    this.line?.ask('coordinator', 'abandon', { job: this.jobId }).catch(() => undefined);
  };

  close(): void {
    if (!this.isOver) this.abandon();
    this.isOver = true;
  }

  private async sendStart(line: Line): Promise<Schema> {
    const { graph, steps, options } = this;
    const message = { graph, steps, traceparent: options.traceparent, knowsLongs: true };
    const started = await line.ask('coordinator', 'start', message);
    this.jobId = started.job;
    this.line = line;
    // The reader may have given up while the request was under way.
    if (this.isOver) this.abandon();
    options.onVersion?.(started.version, started.job);
    return started.columns;
  }

  /**
   * A new coordinator knows only the jobs that had run for a moment. A younger job is started again, unless it has
   * given rows already or would now have other columns.
   */
  private async restart(line: Line): Promise<void> {
    if (this.receivedRowCount === 0) {
      const columns = await this.sendStart(line);
      if (isSameSchema(columns, this.columns)) return;
    }
    throw failure('cancelled', 'the job was lost with its coordinator. Run the query again');
  }
}

/**
 * Yields the pages of a job. The first has no rows, and is there to give the columns. The job stops if the reader does.
 */
export async function* runJob(
  channel: Channel,
  graph: string,
  steps: unknown,
  options: QueryOptions,
  onModel?: (path: string, bytes: Uint8Array) => Promise<void>,
): AsyncGenerator<Table> {
  const { signal, onNotice, onProgress, onProfile } = options;
  const notify = withoutRepeats((text) => onNotice?.(text));
  const cursor = new JobCursor(graph, steps, options);
  try {
    const columns = await withRetries(channel, signal, (line) => cursor.start(line));
    // The reader may be holding a page when the signal fires, and the job must not wait for it to ask again.
    signal?.addEventListener('abort', cursor.abandon);
    yield emptyTable(columns);

    while (true) {
      const event = await withRetries(channel, signal, (line) => cursor.nextEvent(line));
      cursor.received(event);
      if (event.type === 'finished') return onProfile?.(event.profile);
      if (event.type === 'page') yield event.page;
      else if (event.type === 'progress') onProgress?.(event.progress);
      else if (event.type === 'model') await onModel?.(event.name, event.bytes);
      else notify(event.text);
    }
  } finally {
    signal?.removeEventListener('abort', cursor.abandon);
    cursor.close();
  }
}

/** Runs a chain of steps, and reads its result page by page. */
import { emptyTable, type Table } from '../columns/table.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import type { StepProfile } from '../protocol/messages/plans.ts';
import type { JobEvent } from '../protocol/messages/runs.ts';
import { type CallOptions, insist } from './call.ts';

export interface QueryOptions extends CallOptions {
  /** Hears, after the last row, what each step cost. */
  readonly onProfile?: (profile: readonly StepProfile[]) => void;
  /** Hears, before the first row, which version of the graph is read, and the job's id. */
  readonly onVersion?: (version: number, job: string) => void;
}

/** Its first page has no rows, and is there to give the columns. The job stops if the reader does. */
export async function* runJob(
  channel: Channel,
  graph: string,
  steps: unknown,
  options: QueryOptions,
  onModel?: (path: string, bytes: Uint8Array) => Promise<void>,
): AsyncGenerator<Table> {
  const { signal, onNotice, onProgress, onProfile } = options;
  let job = '';
  let over: Line | undefined;
  let [seen, isOver] = [0, false];
  const abandon = (): void => void over?.ask('coordinator', 'abandon', { job }).catch(() => undefined);

  async function start(line: Line) {
    const started = await line.ask('coordinator', 'start', { graph, steps, traceparent: options.traceparent });
    [job, over] = [started.job, line];
    if (isOver) abandon();
    options.onVersion?.(started.version, started.job);
    return started.columns;
  }

  const columns = await insist(channel, signal, start).catch((error) => {
    isOver = true;
    abandon();
    throw error;
  });

  /** A new coordinator knows the jobs that had run for a moment. A younger one starts again, unless it has given rows. */
  async function next(line: Line): Promise<JobEvent> {
    const isNewLine = line !== over;
    over = line;
    try {
      return await line.ask('coordinator', 'next', { job, seen });
    } catch (error) {
      if (!isNewLine || codeOf(error) !== 'not_found') throw error;
      if (seen > 0 || String([...(await start(line))]) !== String([...columns]))
        throw failure('cancelled', 'the job was lost with its coordinator. Run the query again');
      return next(line);
    }
  }

  signal?.addEventListener('abort', abandon);
  try {
    yield emptyTable(columns);
    const noticed = new Set<string>();
    for (;;) {
      const event = await insist(channel, signal, next);
      isOver = event.type === 'finished';
      if (event.type === 'finished') return onProfile?.(event.profile);
      if (event.type === 'progress') onProgress?.(event.progress);
      else if (event.type === 'model') await onModel?.(event.name, event.bytes);
      else if (event.type === 'page') {
        seen += event.page.rowCount;
        yield event.page;
      } else if (noticed.size < noticed.add(event.text).size) onNotice?.(event.text);
    }
  } finally {
    signal?.removeEventListener('abort', abandon);
    if (!isOver) abandon();
    isOver = true;
  }
}

/** Runs a chain of steps, and reads its result page by page. */
import { emptyTable, type Table } from '../graph/table.ts';
import type { Bus } from '../protocol/bus.ts';
import { HOME_NODE, type StepProfile } from '../protocol/messages.ts';
import { abortable, type CallOptions } from './call.ts';

export interface QueryOptions extends CallOptions {
  /** Hears, after the last row, what each step cost. */
  readonly onProfile?: (profile: readonly StepProfile[]) => void;
}

/** Its first page has no rows, and is there to give the columns. The job stops if the reader does. */
export async function* runJob(bus: Bus, graph: string, steps: unknown, options: QueryOptions): AsyncGenerator<Table> {
  const { signal, onNotice, onProgress, onProfile } = options;
  signal?.throwIfAborted();
  const { job, columns } = await bus.ask(HOME_NODE, 'coordinator', 'start', { graph, steps });
  const cancel = (): void => void bus.tell(HOME_NODE, 'coordinator', 'cancel', { job });
  signal?.addEventListener('abort', cancel);
  try {
    yield emptyTable(columns);
    for (;;) {
      const event = await abortable(bus.ask(HOME_NODE, 'coordinator', 'next', { job }), signal);
      if (event.type === 'finished') return onProfile?.(event.profile);
      if (event.type === 'page') yield event.page;
      else if (event.type === 'notice') onNotice?.(event.text);
      else onProgress?.(event.progress);
    }
  } finally {
    signal?.removeEventListener('abort', cancel);
    cancel();
  }
}

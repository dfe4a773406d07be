/**
 * Runs the step `sql`, in the client. The rows that the rest of the chain gives become the table `result` of a DuckDB
 * database, and the user's query runs over that.
 */

import { InputError, messageOf } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import type { CheckedStep } from '../engine/step.ts';
import { DuckDatabase } from '../formats/duckdb/database.ts';
import { resultPages } from '../formats/duckdb/result-pages.ts';
import type { CallOptions } from './call.ts';
import { countedStatesNotices, missingTableAdvice } from './sql-advice.ts';
import { convertLongs } from './sql-longs.ts';

interface SqlStep {
  readonly query: string;
  /** The steps that the user wrote before it. */
  readonly before: readonly CheckedStep[];
}

/** Reports an error of DuckDB as the user's, unless it came of the user's aborting. */
function refuse(error: unknown, signal?: AbortSignal): never {
  signal?.throwIfAborted();
  const message = messageOf(error);
  // A column like `src.town` can be used in steps, but is not listed unless it is selected.
  const namesHiddenColumn = /^Binder Error.*"\w+\.\w+"/.test(message);
  const remedy = namesHiddenColumn
    ? '\n"result" has only the columns that are shown. Put a `select` with the others before this step'
    : '';
  throw new InputError(`step "sql": ${message}${remedy}`);
}

/** As with a job, the first page has no rows, and is there to give the columns. */
export async function* runSql(
  { query, before }: SqlStep,
  pages: AsyncIterable<Table>,
  { signal, onNotice }: CallOptions,
): AsyncGenerator<Table> {
  let longColumns: string[] | undefined;
  async function* notingLongs(): AsyncGenerator<Table> {
    for await (const page of pages) {
      longColumns ??= [...page.columns].filter(([, { type }]) => type === 'long').map(([name]) => name);
      yield page;
    }
  }

  const duck = await DuckDatabase.open(signal);
  try {
    await duck.createTable('result', notingLongs()).catch((error) => {
      // DuckDB ignores letter case, so two of the chain's columns may clash. Any other error is the job's own.
      if (/^Catalog Error/.test(messageOf(error))) refuse(error, signal);
      throw error;
    });
    const longNotices = await convertLongs(duck, longColumns ?? [], query).catch((error) => refuse(error, signal));
    const stateNotices = await countedStatesNotices(duck, query, before).catch((error) => refuse(error, signal));
    for (const text of [...longNotices, ...stateNotices]) onNotice?.(text);

    const result = await duck.connection.run(query).catch(async (error) => {
      const advice = await missingTableAdvice(duck, messageOf(error), query, before);
      return refuse(advice ?? error, signal);
    });
    yield* resultPages(duck, result);
  } finally {
    duck.close();
  }
}

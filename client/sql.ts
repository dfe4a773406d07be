/** The step `sql`: DuckDB over the rows that the rest of the chain gives. */

import { InputError, messageOf } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import { Duck, isLong } from '../formats/duckdb/database.ts';
import { freshNames } from '../formats/events/roles.ts';

export async function* runSql(query: string, pages: AsyncIterable<Table>, signal?: AbortSignal): AsyncGenerator<Table> {
  const duck = await Duck.open(signal);
  const refuse = (error: unknown): never => {
    signal?.throwIfAborted();
    const remedy = /^Binder Error.*"\w+\.\w+"/.test(messageOf(error))
      ? '\n"result" has only the columns that are shown. Put a `select` with the others before this step'
      : '';
    throw new InputError(`step "sql": ${messageOf(error)}${remedy}`);
  };
  try {
    await duck
      .fill('result', pages)
      .catch((error) => (/^Catalog Error/.test(messageOf(error)) ? refuse(error) : Promise.reject(error)));
    const result = await duck.connection.run(query).catch(refuse);
    const [chunks, names] = [await result.fetchAllChunks(), result.columnNames().map(freshNames([]))];
    // An integer that a number cannot hold keeps its digits as text.
    const types = result
      .columnTypes()
      .map((type, at) =>
        /BIGINT$|HUGEINT$/.test(String(type)) && chunks.some((chunk) => chunk.getColumnValues(at).some(isLong))
          ? 'id'
          : duck.typeOf(type),
      );
    for (const chunk of [undefined, ...chunks]) {
      const columns = names.map(
        (name, at) => [name, duck.columnOf(chunk?.getColumnValues(at) ?? [], types[at])] as const,
      );
      yield { rowCount: chunk?.rowCount ?? 0, columns: new Map(columns) };
    }
  } finally {
    duck.close();
  }
}

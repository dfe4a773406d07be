/** DuckDB, for tests that check an answer or a file by another route. */
import { DuckDBInstance } from '@duckdb/node-api';

/** The rows of the last statement, with values as JSON has them. Counts must be cast, or they come as text. */
export async function duck(sql) {
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    memory_limit: '4GB',
  });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

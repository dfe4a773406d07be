/** DuckDB in this process, on all cores and under a cap on memory. */
import { DuckDBInstance } from '@duckdb/node-api';

export interface Duck {
  /** The first row of the last statement, as numbers. */
  numbers(sql: string): Promise<number[]>;
  close(): void;
}

const MAX_MS = 300_000;

export async function openDuck(): Promise<Duck> {
  const instance = await DuckDBInstance.create(':memory:', {
    temp_directory: 'bench/data/spill',
    max_temp_directory_size: '8GB',
    autoinstall_known_extensions: 'false',
    memory_limit: '8GB',
  });
  const connection = await instance.connect();
  return {
    async numbers(sql) {
      const cap = setTimeout(() => connection.interrupt(), MAX_MS);
      const reader = await connection.runAndReadAll(sql).finally(() => clearTimeout(cap));
      return (reader.getRows()[0] ?? []).map(Number);
    },
    close() {
      connection.closeSync();
      instance.closeSync();
    },
  };
}

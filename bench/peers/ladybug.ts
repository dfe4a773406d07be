/**
 * Ladybug, an embedded graph database, in this process and with its database on disk. It is no dependency of the
 * project: the first use installs it into bench/peers/ladybug, which has a package.json of its own.
 */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { inProject } from '../inputs.ts';

const BUFFER_BYTES = 2 * 2 ** 30;
const MAX_QUERY_MS = 120_000;

export type LadybugRow = Record<string, number>;

// The part of Ladybug's interface that is used here.
interface Result {
  getAllSync(): LadybugRow[];
  close(): void;
}
interface Connection {
  querySync(text: string): Result;
  prepareSync(text: string): object;
  executeSync(statement: object, parameters: LadybugRow): Result;
  setQueryTimeout(ms: number): void;
  closeSync(): void;
}
interface Database {
  closeSync(): void;
}
interface Library {
  readonly Database: new (path: string, bufferBytes: number) => Database;
  readonly Connection: new (database: Database) => Connection;
}

export interface Ladybug {
  query(text: string): LadybugRow[];
  prepare(text: string): (parameters: LadybugRow) => LadybugRow[];
  close(): void;
}

function loadLibrary(): Library {
  const folder = inProject('bench/peers/ladybug');
  const installed = join(folder, 'node_modules/@ladybugdb/core');
  if (!existsSync(join(installed, 'lbugjs.node'))) {
    execFileSync('npm', ['ci', '--prefix', folder, '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
  }
  return createRequire(import.meta.url)(installed);
}

function rowsOf(result: Result): LadybugRow[] {
  const rows = result.getAllSync();
  result.close();
  return rows;
}

/** Makes a database at `path` of an R-MAT file, with the tables `Vertex(id)` and `Edge(time)`. */
export function openLadybug(path: string, edgesCsv: string, vertexCount: number): Ladybug {
  const { Database, Connection } = loadLibrary();
  const database = new Database(path, BUFFER_BYTES);
  const connection = new Connection(database);
  connection.setQueryTimeout(MAX_QUERY_MS);
  const query = (text: string): LadybugRow[] => rowsOf(connection.querySync(text));

  query('create node table Vertex(id int64 primary key)');
  query('create rel table Edge(from Vertex to Vertex, time int64)');
  query(`copy Vertex from (unwind range(0, ${vertexCount - 1}) as id return id)`);
  query(`copy Edge from ${JSON.stringify(edgesCsv)} (header = true)`);
  query('checkpoint');

  return {
    query,
    prepare(text) {
      const statement = connection.prepareSync(text);
      return (parameters) => rowsOf(connection.executeSync(statement, parameters));
    },
    close() {
      connection.closeSync();
      database.closeSync();
    },
  };
}

/** What the client does with a chain before a cluster sees it: it reads the files that steps name, and keeps `sql` for itself. */

import { readFile } from 'node:fs/promises';
import { range } from '../columns/arrays.ts';
import { toJson } from '../columns/cast.ts';
import { valueAt } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import { UTC } from '../columns/time.ts';
import { within } from '../engine/options.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { checkChain } from '../engine/planning/request.ts';
import { displayName } from '../formats/read/bytes/open.ts';
import { readSheets } from '../formats/read/choose-reader.ts';
import { checkWritable, writeFileWhole } from '../formats/write/destination.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import type { Channel } from '../protocol/channel.ts';
import { registry } from '../steps/registry.ts';
import type { CallOptions } from './call.ts';
import { type QueryOptions, runJob } from './job.ts';

async function readTable(path: string, { onNotice: notify = () => undefined }: CallOptions): Promise<object[]> {
  const file = displayName(path);
  const reject = (line: number, cause: string): never => {
    throw new InputError(`${file}:${line}: ${cause}`);
  };
  const rows: object[] = [];
  for await (const sheet of readSheets(path, { file, kind: 'table', options: { header: 'yes' }, notify }, reject)) {
    const columns = [...sheet.properties].map(([name, cells]) => {
      const { values, spelled } = cells.property(range(0, sheet.rowCount), UTC);
      return [name, (/^(id|src|dst)$/.test(name) && spelled) || values] as const;
    });
    for (let row = 0; row < sheet.rowCount; row++)
      rows.push(Object.fromEntries(columns.map(([name, column]) => [name, toJson(valueAt(column, row), column.type)])));
  }
  return rows;
}

export const readModel = (path: string): Promise<Uint8Array> =>
  readFile(path).catch((error) => {
    throw new InputError(`the model ${path} cannot be read (${error.code}). Check the path`);
  });

export const saveModel = (path: string, bytes: Uint8Array): Promise<void> => writeFileWhole(path, [bytes]);

/** The chain in its wire form. A model with a dot or a slash in its name is a file. */
export async function withTables(steps: readonly StepRequest[], options: CallOptions): Promise<StepRequest[]> {
  const sent: StepRequest[] = [];
  for (const step of steps) {
    const { table, model, save, steps: other } = (step ?? {}) as Partial<StepRequest>;
    try {
      if (typeof save === 'string' && !GRAPH_NAME.test(save)) checkWritable('--save', save);
      if (typeof table === 'string') sent.push({ ...step, table: await readTable(table, options) });
      else if (typeof model === 'string' && !GRAPH_NAME.test(model))
        sent.push({ ...step, model: await readModel(model) });
      else if (Array.isArray(other)) sent.push({ ...step, steps: await withTables(other, options) });
      else sent.push(step);
    } catch (error) {
      throw within(`step "${step.op}"`, error);
    }
  }
  return sent;
}

export function splitSql(steps: readonly StepRequest[]): [readonly StepRequest[], string?] {
  if (steps.at(-1)?.op !== 'sql') return [steps];
  const { options } = checkChain(registry, steps)[steps.length - 1];
  return [steps.length > 1 ? steps.slice(0, -1) : [{ op: 'vertices' }], String(options.query)];
}

/** The first page has no rows, and is there to give the columns. */
export async function* runChain(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
  options: QueryOptions,
): AsyncGenerator<Table> {
  const [own, query] = splitSql(steps);
  const pages = runJob(channel, graph, await withTables(own, options), options, async (path, bytes) => {
    // The path is the caller's own, whatever the other side says.
    if (own.some(({ save }) => save === path)) await saveModel(path, bytes);
  });
  yield* query === undefined ? pages : (await import('./sql.ts')).runSql(query, pages, options.signal);
}

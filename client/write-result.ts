/** Writes a chain's result to a file or a folder, in the format that its name asks for. */
import { createWriteStream, existsSync, readdirSync, statSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { extname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { buildColumn, valueAt } from '../columns/column.ts';
import { InputError, messageOf } from '../columns/errors.ts';
import { get, type Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { DESCRIPTION_FILE, describe } from '../formats/description.ts';
import { checkWritable, replaceWhole, writeFileWhole } from '../formats/write/destination.ts';
import { writers } from '../formats/write/formats.ts';
import type { GraphPages } from '../formats/write/graph-pages.ts';
import { gexf, graphml } from '../formats/write/graph-xml.ts';
import type { Channel } from '../protocol/channel.ts';
import { runChain } from './chain.ts';
import { endsInGraph, graphPages } from './graph-pages.ts';
import type { QueryOptions } from './job.ts';

const TABLE_FORMATS = ['csv', 'jsonl', 'parquet'] as const;
const FORMATS = [...TABLE_FORMATS, 'graphml', 'gexf'] as const;

export interface WriteOptions extends QueryOptions {
  /** Of the files in a folder; by default csv. */
  readonly format?: 'csv' | 'jsonl';
}

/** Checks, before any work is done, that the path can be written. A folder is only ever replaced if it is empty or ours. */
export function formatOfPath(path: string): (typeof FORMATS)[number] | 'folder' {
  const isFolder = existsSync(path) && statSync(path).isDirectory();
  const format = FORMATS.find((name) => name === extname(path).slice(1).toLowerCase());
  if (format && !path.endsWith('/')) checkWritable('--out', path);
  else if (existsSync(path) ? !isFolder : extname(path) && !path.endsWith('/'))
    throw new InputError(
      `--out: the name ${path} does not say which format to write. End it in ${FORMATS.map((name) => `.${name}`).join(', ')}, or in / for a new folder`,
    );
  else {
    const names = isFolder ? readdirSync(path) : [];
    if (
      resolve(path) === process.cwd() ||
      (names.length > 0 &&
        !(
          names.includes(DESCRIPTION_FILE) &&
          names.every((name) => /^(graph\.json|(vertices|edges)\.(csv|jsonl))$/.test(name))
        ))
    )
      throw new InputError(`--out: the folder ${path} is in use for other things. Name a new one`);
    checkWritable('--out', resolve(path), true);
    return 'folder';
  }
  return format;
}

export const holdsGraph = (format: string): boolean => !TABLE_FORMATS.some((name) => name === format);

async function writeParquet(path: string, pages: AsyncIterable<Table>, signal?: AbortSignal): Promise<void> {
  const { Duck, sqlText } = await import('../formats/duckdb/database.ts');
  // What does not fit goes to a temporary folder.
  const duck = await Duck.open(signal, { memory_limit: '512MB' });
  try {
    await duck.fill('result', pages);
    await duck.connection.run(`copy result to ${sqlText(resolve(path))} (format parquet, use_tmp_file false)`);
  } catch (error) {
    throw /^Catalog Error/.test(messageOf(error))
      ? new InputError(`--out: ${messageOf(error)} Parquet ignores letter case, so rename one`)
      : error;
  } finally {
    duck.close();
  }
}

async function writeFolder(folder: string, graph: GraphPages, format: 'csv' | 'jsonl'): Promise<void> {
  await mkdir(folder);
  for (const name of ['vertices', 'edges'] as const)
    await pipeline(writers[format](graph[name]), createWriteStream(join(folder, `${name}.${format}`)));
  await writeFile(join(folder, DESCRIPTION_FILE), `${describe(graph.described)}\n`);
}

/** `azoom` moves an edge from group to group, and `union` can bring one twice. In a file, an id has one pair of ends. */
async function* withOwnIds(pages: AsyncIterable<Table>, notify: (text: string) => void): AsyncGenerator<Table> {
  const counts = new Map<unknown, number>();
  let [last, lastEnd, isRenamed]: [string, number, boolean] = ['', 0, false];
  for await (const page of pages) {
    const cell = (name: string, row: number) => (page.columns.has(name) ? valueAt(get(page.columns, name), row) : null);
    const ids = buildColumn('id', page.columns.has('id') ? page.rowCount : 0, (row) => {
      const [id, key] = [cell('id', row), JSON.stringify(['id', 'src', 'dst'].map((name) => cell(name, row)))];
      if (id === null) return null;
      if (key !== last || Number(cell('start', row) ?? -Infinity) < lastEnd) counts.set(id, (counts.get(id) ?? 0) + 1);
      [last, lastEnd] = [key, Number(cell('end', row) ?? Infinity)];
      isRenamed ||= counts.get(id) !== 1;
      return counts.get(id) === 1 ? id : `${id}#${counts.get(id)}`;
    });
    yield page.columns.has('id') ? { ...page, columns: new Map([...page.columns, ['id', ids]]) } : page;
  }
  if (isRenamed) notify('some edge ids stand for several edges here. The later ones are written with #2, #3 and so on');
}

export async function writeResult(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
  path: string,
  options: WriteOptions,
): Promise<void> {
  const [format, { onNotice: notify = () => undefined }] = [formatOfPath(path), options];
  if (holdsGraph(format) && !(await endsInGraph(channel, graph, steps)))
    throw new InputError(
      `--out: ${path} would hold a graph, but the chain gives a table. End the name in .csv, .jsonl or .parquet`,
    );
  const pages = runChain(channel, graph, holdsGraph(format) ? [...steps, { op: 'elements' }] : steps, options);
  try {
    if (format === 'parquet')
      return await replaceWhole(path, (partial) => writeParquet(partial, pages, options.signal));
    if (format === 'csv' || format === 'jsonl') return await writeFileWhole(path, writers[format](pages));
    const listed = await graphPages(pages);
    const own = steps.some(({ op }) => ['azoom', 'union', 'view', 'diff'].includes(op))
      ? { ...listed, edges: withOwnIds(listed.edges, notify) }
      : listed;
    if (format === 'folder')
      await replaceWhole(resolve(path), (partial) => writeFolder(partial, own, options.format ?? 'csv'));
    else await writeFileWhole(path, format === 'gexf' ? gexf(own) : graphml(own, notify));
  } finally {
    await pages.return(undefined);
  }
}

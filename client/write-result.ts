/** Runs a chain and writes its result to a file or a folder, in the format that the path asks for. */
import { createWriteStream } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError, messageOf } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { DESCRIPTION_FILE, formatDescription } from '../formats/description.ts';
import { replaceWhole, writeFileWhole } from '../formats/write/destination.ts';
import { writers } from '../formats/write/formats.ts';
import { writeGexf } from '../formats/write/gexf.ts';
import type { GraphPages } from '../formats/write/graph-pages.ts';
import { writeGraphml } from '../formats/write/graphml.ts';
import type { Channel } from '../protocol/channel.ts';
import { runChain } from './chain.ts';
import { mayRepeatEdgeIds, withDistinctEdgeIds } from './distinct-edge-ids.ts';
import { endsInGraph, graphPages } from './graph-pages.ts';
import type { QueryOptions } from './job.ts';
import { formatOfPath, holdsGraph, type OutputFormat } from './output-path.ts';

export interface WriteOptions extends QueryOptions {
  /** The format of the files in a folder; by default csv. */
  readonly format?: 'csv' | 'jsonl';
}

async function writeParquet(path: string, pages: AsyncIterable<Table>, signal?: AbortSignal): Promise<void> {
  const { DuckDatabase, sqlText } = await import('../formats/duckdb/database.ts');
  // What does not fit into that memory goes to a temporary folder.
  const duck = await DuckDatabase.open(signal, { memory_limit: '512MB' });
  try {
    await duck.createTable('result', pages);
    await duck.connection.run(`copy result to ${sqlText(resolve(path))} (format parquet, use_tmp_file false)`);
  } catch (error) {
    const hasClashingColumns = /^Catalog Error/.test(messageOf(error));
    if (!hasClashingColumns) throw error;
    throw new InputError(`--out: ${messageOf(error)} Parquet ignores letter case, so rename one`);
  } finally {
    duck.close();
  }
}

async function writeFolder(folder: string, graph: GraphPages, format: 'csv' | 'jsonl'): Promise<void> {
  await mkdir(folder);
  for (const name of ['vertices', 'edges'] as const) {
    await pipeline(writers[format](graph[name]), createWriteStream(join(folder, `${name}.${format}`)));
  }
  await writeFile(join(folder, DESCRIPTION_FILE), `${formatDescription(graph.description)}\n`);
}

function writeTable(
  path: string,
  format: OutputFormat,
  pages: AsyncIterable<Table>,
  signal?: AbortSignal,
): Promise<void> {
  if (format === 'csv' || format === 'jsonl') return writeFileWhole(path, writers[format](pages));
  return replaceWhole(path, (partial) => writeParquet(partial, pages, signal));
}

function writeGraph(path: string, format: OutputFormat, graph: GraphPages, options: WriteOptions): Promise<void> {
  if (format === 'gexf') return writeFileWhole(path, writeGexf(graph));
  if (format === 'graphml') {
    return writeFileWhole(
      path,
      writeGraphml(graph, (text) => options.onNotice?.(text)),
    );
  }
  return replaceWhole(resolve(path), (partial) => writeFolder(partial, graph, options.format ?? 'csv'));
}

/** The file or folder appears whole or not at all. */
export async function writeResult(
  channel: Channel,
  graphName: string,
  steps: readonly StepRequest[],
  path: string,
  options: WriteOptions,
): Promise<void> {
  const format = formatOfPath(path);
  const isGraph = holdsGraph(format);
  if (isGraph && !(await endsInGraph(channel, graphName, steps))) {
    const remedy = 'End the name in .csv, .jsonl or .parquet';
    throw new InputError(`--out: ${path} would hold a graph, but the chain gives a table. ${remedy}`);
  }

  const pages = runChain(channel, graphName, isGraph ? [...steps, { op: 'elements' }] : steps, options);
  try {
    if (!isGraph) return await writeTable(path, format, pages, options.signal);
    const graph = await graphPages(pages);
    const notify = (text: string): void => options.onNotice?.(text);
    const edges = mayRepeatEdgeIds(steps) ? withDistinctEdgeIds(graph.edges, notify) : graph.edges;
    await writeGraph(path, format, { ...graph, edges }, options);
  } finally {
    // This stops the job if writing has failed.
    await pages.return(undefined);
  }
}

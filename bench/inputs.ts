/** The generated files that the benchmark reads. Each is made once, in bench/data. */

import { execFileSync } from 'node:child_process';
import { createReadStream, createWriteStream, existsSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { openDuck } from './peers/duckdb.ts';

/** This file runs from bench/dist. */
export const inProject = (path: string): string => join(import.meta.dirname, '../..', path);

/** The path of a generated file. `write` is called if it is not there yet. */
export async function made(name: string, write: (path: string) => unknown): Promise<string> {
  const path = inProject(`bench/data/${name}`);
  if (!existsSync(path)) {
    mkdirSync(inProject('bench/data'), { recursive: true });
    await write(`${path}.partial`);
    renameSync(`${path}.partial`, path);
  }
  return path;
}

/** `src,dst,time` with a header. */
export const rmatCsv = (scale: number): Promise<string> =>
  made(`rmat-${scale}.csv`, (path) =>
    execFileSync(process.execPath, [inProject('bench/rmat.mjs'), String(scale), path], { stdio: 'ignore' }),
  );

async function* inBlocks(lines: AsyncIterable<string> | Iterable<string>): AsyncGenerator<string> {
  let block = '';
  for await (const line of lines) {
    block += `${line}\n`;
    if (block.length < 1 << 20) continue;
    yield block;
    block = '';
  }
  yield block;
}

export const linesFile = (name: string, lines: Iterable<string>): Promise<string> =>
  made(name, (path) => pipeline(inBlocks(lines), createWriteStream(path)));

/** The same edges as bare `src dst` lines, which is all that igraph's reader takes. */
export function rmatPairs(scale: number): Promise<string> {
  async function* pairs(): AsyncGenerator<string> {
    for await (const line of createInterface({ input: createReadStream(await rmatCsv(scale)) })) {
      if (!line.startsWith('src')) yield line.split(',', 2).join(' ');
    }
  }
  return made(`rmat-${scale}.txt`, (path) => pipeline(inBlocks(pairs()), createWriteStream(path)));
}

/** One path through vertices with text ids. */
export function longPath(edgeCount: number): Promise<string> {
  function* edges(): Generator<string> {
    yield 'src,dst';
    for (let at = 0; at < edgeCount; at++) yield `v${at},v${at + 1}`;
  }
  return linesFile(`path-${edgeCount}.csv`, edges());
}

/** The same edges with so many distinct times. */
export function rmatTimes(scale: number, edgeCount: number, timeCount: number): Promise<string> {
  async function* rows(): AsyncGenerator<string> {
    yield 'src,dst,time';
    let at = 0;
    for await (const line of createInterface({ input: createReadStream(await rmatCsv(scale)) })) {
      if (at === edgeCount) return;
      if (line.startsWith('src')) continue;
      yield `${line.split(',', 2)},${Math.floor((at * timeCount) / edgeCount)}`;
      at++;
    }
  }
  return made(`rmat-${scale}-${edgeCount}-${timeCount}.csv`, (path) =>
    pipeline(inBlocks(rows()), createWriteStream(path)),
  );
}

/** Each vertex is in one of ten teams, and changes to another once, at a time of its own. */
export function teams(scale: number, timeCount: number): Promise<string> {
  function* rows(): Generator<string> {
    yield 'id,start,end,team';
    for (let id = 0; id < 2 ** scale; id++) {
      const change = Math.floor((((id * 7919) % 10_007) / 10_007) * timeCount);
      yield `${id},,${change},${id % 10}\n${id},${change},,${(id + 1 + (id % 7)) % 10}`;
    }
  }
  return linesFile(`teams-${scale}-${timeCount}.csv`, rows());
}

/** A file among the real graphs, which are not part of the project. */
export function realData(path: string): string {
  const file = join(process.env.BENCH_DATA ?? inProject('../shared/data'), path);
  if (!existsSync(file)) throw new Error(`${file} is missing. BENCH_DATA names the folder of the real graphs`);
  return file;
}

/** Has DuckDB write the edges of scale 18 again, with these columns for their ends. */
async function copyOfEdges(name: string, columns: string, format: string): Promise<string> {
  const csv = await rmatCsv(18);
  return made(name, async (path) => {
    const duck = await openDuck();
    await duck.numbers(`copy (select ${columns}, time from '${csv}') to '${path}' (format ${format})`);
    duck.close();
  });
}

export const rmatParquet = (): Promise<string> => copyOfEdges('rmat-18.parquet', 'src, dst', 'parquet');

export const rmatWithTextIds = (): Promise<string> =>
  copyOfEdges('rmat-18-text.csv', "'user-' || src as src, 'user-' || dst as dst", 'csv');

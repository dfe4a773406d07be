/** Louvain on a loaded graph beside igraph's, in time and in modularity. igraph scores the communities of both. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { embedded } from 'tidegraph';
import { SCALES } from './changing/settings.ts';
import { rmatCsv, rmatPairs } from './inputs.ts';
import { runPython, sideBySide } from './measure.ts';
import { faster, noted, type Row } from './report.ts';

interface Ours {
  readonly firstSeconds: number;
  readonly seconds: number;
  /** A line for each vertex, with its id and its community. */
  readonly lines: string[];
}

interface Theirs {
  readonly seconds: number;
  readonly modularity: number;
  /** That of our communities. */
  readonly givenModularity: number;
}

async function runOurs(scale: number): Promise<Ours> {
  const tide = await embedded({ workers: 2 });
  try {
    const query = (await tide.load('rmat', { edges: await rmatCsv(scale) })).louvain();
    const count = () => query.aggregate({ values: 'count(distinct community)' }).rows();
    const [first] = await sideBySide(1, count);
    const [later] = await sideBySide(3, count);
    const rows = await query.select('id', 'community').rows();
    const lines = rows.map(({ id, community }) => `${id} ${community}`);
    return { firstSeconds: first.seconds, seconds: later.seconds, lines };
  } finally {
    await tide.close();
  }
}

async function runTheirs(scale: number, ourLines: readonly string[]): Promise<Theirs> {
  const folder = await mkdtemp(join(tmpdir(), 'tidegraph-communities-'));
  try {
    const path = join(folder, 'communities.txt');
    await writeFile(path, ourLines.join('\n'));
    return JSON.parse((await runPython('louvain_peer.py', await rmatPairs(scale), path)).stdout);
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function* louvain(): AsyncGenerator<Row> {
  const scale = SCALES.middle;
  const ours = await runOurs(scale);
  const { seconds, modularity, givenModularity } = await runTheirs(scale, ours.lines);
  yield faster(`Louvain, loaded, scale ${scale}`, ours.seconds, 'igraph', seconds, 5);
  yield faster('The same as the first query, which builds the neighbour lists', ours.firstSeconds, 'igraph', seconds);

  const ratio = `${(givenModularity / modularity).toFixed(3)}×`;
  const row = noted('Its modularity', givenModularity.toFixed(4), `igraph, ${modularity.toFixed(4)}`, ratio);
  yield { ...row, target: 'at least 1×', met: givenModularity >= modularity };
}

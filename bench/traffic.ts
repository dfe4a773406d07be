/** What a superstep sends, with one part on each worker, so that no two parts are fused. */
import { embedded, type GraphQuery } from 'tidegraph';
import { rmatCsv } from './inputs.ts';
import type { Row } from './report.ts';

async function costOf(graph: GraphQuery, iterations: number): Promise<{ bytes: number; supersteps: number }> {
  let cost = { bytes: 0, supersteps: 0 };
  await graph
    .pagerank({ iterations })
    .count()
    .rows({
      onProfile(profile) {
        cost = profile.find(({ step }) => step === 'pagerank') ?? cost;
      },
    });
  return cost;
}

export async function* traffic(): AsyncGenerator<Row> {
  for (const parts of [2, 4, 8, 16, 32, 64]) {
    const tide = await embedded({ workers: parts });
    try {
      const graph = await tide.load('rmat', { edges: await rmatCsv(18), parts });
      const [{ vertices, replication }] = await graph.stats().rows();
      await costOf(graph, 1);
      const few = await costOf(graph, 2);
      const more = await costOf(graph, 6);
      const bytes = (more.bytes - few.bytes) / (more.supersteps - few.supersteps);
      yield {
        work: `A PageRank superstep on ${parts} parts and workers`,
        ours: `${(bytes / 1e6).toFixed(2)} MB`,
        peer: `${Number(replication).toFixed(2)} copies per vertex`,
        ratio: `${(bytes / (Number(vertices) * (Number(replication) - 1))).toFixed(1)} bytes a replica`,
        target: '',
      };
    } finally {
      await tide.close();
    }
  }
}

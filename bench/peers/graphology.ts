/** From a CSV file to the ten highest ranks with graphology. Prints them as JSON. */
import { createReadStream } from 'node:fs';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';

interface Graph {
  readonly order: number;
  mergeEdge(src: string, dst: string): void;
}

const require = createRequire(import.meta.url);
const { DirectedGraph }: { DirectedGraph: new () => Graph } = require('graphology');
const pagerank: (
  graph: Graph,
  options: object,
) => Record<string, number> = require('graphology-metrics/centrality/pagerank');

const graph = new DirectedGraph();
for await (const line of createInterface({ input: createReadStream(process.argv[2]) })) {
  const [src, dst] = line.split(',');
  if (src !== 'src') graph.mergeEdge(src, dst);
}
// graphology multiplies its tolerance by the number of vertices.
const ranks = pagerank(graph, { tolerance: 1e-9 / graph.order, getEdgeWeight: null });
console.log(
  JSON.stringify(
    Object.entries(ranks)
      .sort(([, a], [, b]) => b - a)
      .slice(0, 10),
  ),
);

/**
 * The entry point of a web worker that lays a graph out by forces, so that the page stays responsive meanwhile.
 * It gets one request, and sends the positions again and again while they settle.
 */
import { forceLink, forceManyBody, forceSimulation, forceX, forceY, type SimulationNodeDatum } from 'd3-force';

export interface LayoutRequest {
  readonly vertexCount: number;
  /** The two ends of each edge, one after the other. */
  readonly pairs: readonly number[];
}

export interface Layout {
  /** The x and the y of each vertex, one after the other. */
  readonly positions: Float32Array;
  readonly isSettled: boolean;
}

const TICKS = 200;
const REPORT_INTERVAL_MS = 250;

function layOut({ vertexCount, pairs }: LayoutRequest): void {
  const nodes = Array.from({ length: vertexCount }, (): SimulationNodeDatum => ({}));
  const links = Array.from({ length: pairs.length / 2 }, (_, at) => ({
    source: pairs[2 * at],
    target: pairs[2 * at + 1],
  }));
  // The pull to the middle is stronger from above and below, since the canvas is wider than it is high.
  const simulation = forceSimulation(nodes)
    .force('link', forceLink(links).distance(20))
    .force('charge', forceManyBody().theta(1.2))
    .force('x', forceX().strength(0.035))
    .force('y', forceY().strength(0.09))
    .alphaDecay(1 - 0.005 ** (1 / TICKS))
    .stop();

  let reportedAt = -Infinity;
  for (let tick = 1; tick <= TICKS; tick++) {
    simulation.tick();
    const isSettled = tick === TICKS;
    if (!isSettled && performance.now() - reportedAt < REPORT_INTERVAL_MS) continue;
    const positions = Float32Array.from(nodes.flatMap(({ x = 0, y = 0 }) => [x, y]));
    postMessage({ positions, isSettled } satisfies Layout);
    reportedAt = performance.now();
  }
}

addEventListener('message', ({ data }: MessageEvent<LayoutRequest>) => layOut(data));

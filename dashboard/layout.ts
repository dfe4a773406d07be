/** A thread that lays a graph out by forces, and sends the positions as they settle. */
import { forceLink, forceManyBody, forceSimulation, forceX, forceY, type SimulationNodeDatum } from 'd3-force';

const [TICKS, REPORT_MS] = [200, 250];

addEventListener('message', ({ data: { count, pairs } }: MessageEvent<{ count: number; pairs: number[] }>) => {
  const nodes = Array.from({ length: count }, (): SimulationNodeDatum => ({}));
  const links = Array.from({ length: pairs.length / 2 }, (_, at) => ({
    source: pairs[2 * at],
    target: pairs[2 * at + 1],
  }));
  const simulation = forceSimulation(nodes)
    .force('link', forceLink(links).distance(20))
    .force('charge', forceManyBody().theta(1.2))
    .force('x', forceX().strength(0.035))
    .force('y', forceY().strength(0.09))
    .alphaDecay(1 - 0.005 ** (1 / TICKS))
    .stop();
  for (let [tick, reportedAt] = [1, -Infinity]; tick <= TICKS; tick++) {
    simulation.tick();
    if (tick < TICKS && performance.now() - reportedAt < REPORT_MS) continue;
    postMessage({ places: Float32Array.from(nodes.flatMap(({ x = 0, y = 0 }) => [x, y])), isSettled: tick === TICKS });
    reportedAt = performance.now();
  }
});

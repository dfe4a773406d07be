/** The shrinking graph that both methods for strong components work on (see strong-components.ts). */
import { indicesWhere } from '../../columns/arrays.ts';
import { type Arcs, takeArcs } from '../../engine/adjacency/arcs.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';

/** The arcs that may still lie on a cycle. The cut's replicas change, but masters keep their numbers throughout. */
export interface Remainder {
  readonly cut: Cut;
  readonly arcs: Arcs;
}

/** Keeps the arcs whose ends pass the test. */
export function arcsWhere(arcs: Arcs, test: (from: number, to: number) => boolean): Arcs {
  const kept = indicesWhere(arcs.from.length, (arc) => test(arcs.from[arc], arcs.to[arc]));
  return takeArcs(arcs, kept);
}

/** Counts the arcs at each local vertex. A master gets those of all shards, and a replica only the local ones. */
export function* degreesIn({ cut, arcs }: Remainder): Program<{ inDegrees: Float64Array; outDegrees: Float64Array }> {
  const inDegrees = countPerVertex(arcs.to, cut.vertexCount);
  const outDegrees = countPerVertex(arcs.from, cut.vertexCount);
  yield* gather(cut, inDegrees, 'sum');
  yield* gather(cut, outDegrees, 'sum');
  return { inDegrees, outDegrees };
}

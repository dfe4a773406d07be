/**
 * How little of a graph a step needs in order to get some of its result right. A filter needs only the edge at hand,
 * so its operator just runs it on the subgraph that goes and on the one that comes. PageRank needs everything, and so
 * has no locality.
 */
import type { Span } from '../../graph/time/bounds.ts';
import type { TimeRange } from '../planning/data.ts';

export interface Locality {
  /** The result for an edge is right, given all rows of that edge and of its two ends. */
  readonly edges: boolean;
  /** The result for a vertex is right, given all its rows and all its edges. */
  readonly vertices: boolean;
  /** Each snapshot of the result is right, given that snapshot of the input. */
  readonly snapshots: boolean;
  /** The result for an edge depends on the properties of its ends. */
  readonly readsEnds?: boolean;
  /**
   * Afterwards, the properties of a vertex depend on its other edges or on other vertices. So a later step that reads
   * the ends of an edge can no longer be run on that edge alone.
   */
  readonly mixesVertices?: boolean;
  /** Afterwards, an edge has other ends, and so is parallel to other edges than before. */
  readonly movesEnds?: boolean;
  /** Afterwards, a vertex still exists exactly while it has a row or an edge. */
  readonly keepsExistence?: boolean;
  /**
   * For a step that depends on the graph's span, as "the last day" does: the stretches of time in which old rows may
   * look different once the span has changed.
   */
  shiftedRanges?(before: Span, after: Span): TimeRange[];
}

export const LOCAL: Locality = { edges: true, vertices: true, snapshots: true };

const isTimeColumn = (name: string): boolean => /^(edge\.)?(start|end)$/.test(name);

/**
 * The locality of a step that evaluates expressions state by state, from the columns that those read of vertices and
 * of triplets. With `cutsEdges`, an edge goes wherever one of its ends does.
 */
export function localityOf(ofVertices: Iterable<string>, ofEdges: Iterable<string>, cutsEdges = false): Locality {
  const edgeColumns = [...ofEdges];
  const endColumns = edgeColumns.filter((name) => /^(src|dst)\./.test(name)).map((name) => name.slice('src.'.length));
  // The lifetime of a vertex depends on all its edges, and any lifetime on more than one snapshot.
  const readsVertexTimes = [...ofVertices, ...endColumns].some(isTimeColumn);
  const readsEdgeTimes = edgeColumns.some(isTimeColumn);
  return {
    edges: !readsVertexTimes,
    vertices: true,
    snapshots: !readsVertexTimes && !readsEdgeTimes,
    readsEnds: cutsEdges || endColumns.some((name) => name !== 'id'),
  };
}

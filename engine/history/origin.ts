/**
 * Tells which version of which stored graph a whole graph was made from. With that, what has been found out about one
 * version can be kept for the next ones.
 */
import type { Graph } from '../../graph/shard/graph.ts';
import type { ShardVersion } from './shard-rows.ts';

export interface Origin {
  /** A key for a `WeakMap`. It is the same for the versions of one shard that differ only by appends. */
  readonly lineage: object;
  readonly edgeRowCount: number;
}

const origins = new WeakMap<Graph, Origin>();

/** By the indexes that such versions share. Those are not the key themselves, so that no graph keeps them alive. */
const lineages = new WeakMap<object, object>();

export function noteOrigin(graph: Graph, version: ShardVersion): void {
  const shared = version.indexes ?? version;
  const lineage = lineages.get(shared) ?? {};
  lineages.set(shared, lineage);
  origins.set(graph, { lineage, edgeRowCount: version.manifest.rowCounts.edge });
}

/**
 * Gives nothing for a part of a stored graph. The shards agree on that only for the input of a chain, since a step may
 * hand its input on unchanged on some of them.
 */
export const originOf = (graph: Graph): Origin | undefined => origins.get(graph);

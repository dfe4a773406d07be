/** Describes the graphs and workers of a service for `status`. */

import { sum } from '../columns/arrays.ts';
import type { GraphVersion } from '../graph/stored/manifest.ts';
import { storedRowCount } from '../graph/stored/manifest.ts';
import type { GraphStatus, WorkerStatus } from '../protocol/messages/status.ts';
import type { CoordinatorContext } from './coordinator-context.ts';

export const graphStatus = ({ name, manifest, segments }: GraphVersion): GraphStatus => ({
  name,
  version: manifest.version,
  parts: manifest.settings.parts,
  undirected: manifest.settings.undirected,
  time: manifest.schema.time,
  timeUnit: manifest.settings.timeUnit ?? null,
  retention: manifest.settings.retention ?? null,
  maxAhead: manifest.settings.maxAhead ?? null,
  types: { ...manifest.settings.types },
  rows: storedRowCount(manifest),
  bytes: sum(segments.map(({ bytes }) => bytes)),
});

/** Returns all graphs, sorted by name. */
export function graphList({ catalog, workers, memory }: CoordinatorContext): GraphStatus[] {
  const describe = (graph: GraphVersion): GraphStatus => {
    if (!memory) return graphStatus(graph);
    return { ...graphStatus(graph), memoryBytes: memory.bytesOf(graph), loaded: workers.isLoaded(graph) };
  };
  return [...catalog.graphs.values()].map(describe).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Returns the workers that take jobs, each with the number of parts that it holds of all graphs. */
export function workerList({ catalog, workers }: CoordinatorContext): WorkerStatus[] {
  const layouts = [...catalog.graphs.values()].map((graph) => workers.layoutOf(graph));
  return workers.members.map(({ node, ...member }) => ({
    ...member,
    parts: sum(layouts.map(({ nodes, parts }) => parts[nodes.indexOf(node)]?.length ?? 0)),
  }));
}

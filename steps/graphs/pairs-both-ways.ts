/**
 * Many files of undirected graphs list each edge twice, as `a,b` and as `b,a`. Those count as two edges, which would
 * silently double every degree. So the user gets a notice when such a graph is loaded as undirected, or made so.
 *
 * The search reads every edge. So on a large graph that is written to, its finding stands until the graph has grown.
 */

import { takeInts } from '../../columns/arrays.ts';
import { type Adjacency, adjacency, collectAddresses } from '../../engine/adjacency/neighbours.ts';
import type { Origin } from '../../engine/history/origin.ts';
import type { CheckedStep } from '../../engine/step.ts';
import { anyOfAll, notify, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** A bit for each way in which a pair can be written, going by the addresses of its ends. */
const LOW_TO_HIGH = 1;
const HIGH_TO_LOW = 2;
const BOTH_WAYS = LOW_TO_HIGH | HIGH_TO_LOW;

/** A graph of so few edge rows is searched again after every new one, since that takes about a millisecond. */
const FEW_EDGE_ROWS = 10_000;

/** A larger one is searched again once it has grown by this share. All searches together then cost about nine. */
const GROWTH_PER_SEARCH = 1 / 8;

/** Whether some list has one address both ways. The weight of an item is its way. */
function listsAnyBothWays({ offsets, items, weights }: Adjacency): boolean {
  const ways = weights as Float64Array;
  const waysByAddress = new Uint8Array(1 + items.reduce((largest, address) => Math.max(largest, address), 0));
  for (let list = 0; list + 1 < offsets.length; list++) {
    for (let at = offsets[list]; at < offsets[list + 1]; at++) {
      waysByAddress[items[at]] |= ways[at];
      if (waysByAddress[items[at]] === BOTH_WAYS) return true;
    }
    for (let at = offsets[list]; at < offsets[list + 1]; at++) waysByAddress[items[at]] = 0;
  }
  return false;
}

/** Sends each edge to its end with the lower address, in one superstep. Each shard answers for its own masters. */
function* hasPairBothWays({ cut, edges }: Graph): Program<boolean> {
  const { src: sources, dst: targets } = edges;
  const src = takeInts(cut.addresses, sources);
  const dst = takeInts(cut.addresses, targets);
  const ways = new Float64Array(src.length).map((_, edge) => (src[edge] < dst[edge] ? LOW_TO_HIGH : HIGH_TO_LOW));
  const lowEnds = sources.map((vertex, edge) => (ways[edge] === LOW_TO_HIGH ? vertex : targets[edge]));
  const highEnds = targets.map((vertex, edge) => (ways[edge] === LOW_TO_HIGH ? vertex : sources[edge]));

  const local = adjacency({ from: lowEnds, to: highEnds, weights: ways }, cut.vertexCount);
  return listsAnyBothWays(yield* collectAddresses(cut, local));
}

/** What a search of a whole stored graph found on this shard, and how many edge rows the graph had then. */
interface Finding {
  readonly hasPair: boolean;
  readonly edgeRowCount: number;
}

/** By the lineage of the graph. */
const findings = new WeakMap<object, Finding>();

function stillStands(finding: Finding, edgeRowCount: number): boolean {
  const addedCount = edgeRowCount - finding.edgeRowCount;
  const maxAddedCount = edgeRowCount > FEW_EDGE_ROWS ? GROWTH_PER_SEARCH * finding.edgeRowCount : 0;
  return addedCount >= 0 && addedCount <= maxAddedCount;
}

/** Searches a whole stored graph, unless every shard has a finding that still stands. */
function* recallOrSearch(graph: Graph, { lineage, edgeRowCount }: Origin): Program<boolean> {
  const finding = findings.get(lineage);
  const someShardLacksOne = yield* anyOfAll(graph.cut.shard, !finding || !stillStands(finding, edgeRowCount));
  if (finding && !someShardLacksOne) return finding.hasPair;

  const hasPair = yield* hasPairBothWays(graph);
  findings.set(lineage, { hasPair, edgeRowCount });
  return hasPair;
}

/** Gives the notice, unless the `later` steps begin by merging such edges. A whole stored graph has an `origin`. */
export function* warnOfPairsBothWays(graph: Graph, later: readonly CheckedStep[], origin?: Origin): Program<void> {
  const next = later.find(({ step }) => step.name !== 'undirected');
  if (next?.step.name === 'merge-edges') return;
  const hasPair = origin ? yield* recallOrSearch(graph, origin) : yield* hasPairBothWays(graph);
  if (hasPair) {
    yield* notify(
      'some pairs are listed both ways, and each listing is an edge of its own. Add the step `merge-edges` for one edge a pair',
    );
  }
}

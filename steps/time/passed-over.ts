/**
 * `wzoom` gives a window the values of one state in it, and adds nothing up. After `azoom --edges 'sum(amount) …'`,
 * a day with the payments 100, 20 and 3 gets 3. The total of the day needs the two zooms in the other order, and this
 * file gives the notice that says so.
 */
import { comparator, firstDifference } from '../../columns/order.ts';
import { chainText } from '../../engine/planning/chain-text.ts';
import { writtenSteps } from '../../engine/planning/written.ts';
import type { CheckedStep, Planner } from '../../engine/step.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { States } from '../../graph/time/states.ts';
import type { Windows } from '../../graph/time/windows.ts';
import { zoomHistories } from '../../graph/time/zoom.ts';
import { EXISTS } from './wzoom-options.ts';

/** Whether some window holds two successive states of one entity, for the later of which `isLoss` holds. */
function losesState({ owner, life }: States, windows: Windows, isLoss: (row: number) => boolean): boolean {
  if (!owner || !life) return false;
  const { first, last } = zoomHistories(owner, life, windows, EXISTS);
  for (let state = 0; state < first.length; state++) {
    for (let row = first[state] + 1; row <= last[state]; row++) if (isLoss(row)) return true;
  }
  return false;
}

/** A group that comes back with the same values has lost nothing, since it may well have the same members. */
function losesVertexValues({ vertices }: Graph, windows: Windows): boolean {
  const compare = firstDifference([...vertices.properties.values()].map((column) => comparator(column)));
  return losesState(vertices, windows, (row) => compare(row - 1, row) !== 0);
}

/** Two payments of 5 are two states with the same total, and one of them is lost all the same. */
const losesEdgeValues = ({ edges }: Graph, windows: Windows): boolean => losesState(edges.states, windows, () => true);

/** Whether these steps say how large the graph is, and show none of its values. */
function onlyCounts(steps: readonly CheckedStep[]): boolean {
  const telling = steps.find(({ step }) => !['flatten', 'vertices', 'edges'].includes(step.name));
  return telling?.step.name === 'stats' || telling?.step.name === 'count';
}

/** Returns what a use of `wzoom` runs on its input to give the notice. */
export function planPassedOverNotice(
  wzoom: CheckedStep,
  { earlier, later }: Planner,
): (graph: Graph, windows: Windows) => Program<void> {
  const before = writtenSteps(earlier);
  const azoomAt = before.findLastIndex(({ step }) => step.name === 'azoom');
  // A user who gives --resolve has chosen which value a window gets.
  const mayMislead = azoomAt >= 0 && wzoom.options.resolve === undefined && !onlyCounts(later);
  const aggregated = mayMislead ? before[azoomAt].options : {};
  const next = later.at(0)?.step.name;
  const showsVertices = aggregated.vertices !== undefined && next !== 'edges';
  const showsEdges = aggregated.edges !== undefined && next !== 'vertices' && next !== undefined;

  return function* (graph, windows) {
    const hasLostVertexValues = showsVertices && losesVertexValues(graph, windows);
    const hasLostEdgeValues = showsEdges && losesEdgeValues(graph, windows);
    if (!hasLostVertexValues && !hasLostEdgeValues) return;
    const meant = chainText([...before.slice(0, azoomAt), wzoom, ...before.slice(azoomAt), ...later]);
    yield* notify(
      `wzoom kept the last of the aggregates in each window, and passed the others over. Add --resolve last if that is meant. To aggregate over whole windows, run: ${meant}`,
    );
  };
}

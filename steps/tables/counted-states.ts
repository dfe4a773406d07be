/**
 * A listing has a row for each state. So `vertices then count` counts an account once for each stretch of its history,
 * although it reads like a count of accounts. This file tells such a chain from one that is about the states.
 */
import type { Call } from '../../engine/expression/nodes.ts';
import { chainText } from '../../engine/planning/chain-text.ts';
import { columnsReadBy, expressionsIn, nodesIn, writtenSteps } from '../../engine/planning/written.ts';
import type { CheckedStep, Planner } from '../../engine/step.ts';

/** The steps after which each row still stands for a state. */
const PASSING_STEPS = new Set(['where', 'select', 'sort']);
/** The aggregates whose result changes when a value is repeated. */
const COUNTING_AGGREGATES = new Set(['count', 'sum', 'avg', 'median', 'quantile', 'stddev']);

const readsLifetimes = (step: CheckedStep): boolean =>
  columnsReadBy(step).some((name) => name === 'start' || name === 'end');

/** Returns the names of the aggregates by which a step counts an entity once for each of its rows. */
function countingAggregatesOf({ step, options }: CheckedStep): string[] {
  if (step.name === 'count') return ['count'];
  const groupsById = expressionsIn(options.by).some(({ node }) => node.kind === 'column' && node.name === 'id');
  if (step.name !== 'aggregate' || groupsById) return [];
  return expressionsIn(options.values)
    .flatMap(({ node }) => nodesIn(node))
    .filter((node): node is Call => node.kind === 'call' && COUNTING_AGGREGATES.has(node.name) && !node.distinct)
    .map(({ name }) => name);
}

/** Returns the notice to give if some entity turns out to have several rows, or undefined if that misleads nobody. */
export function countedStatesNotice(
  listing: 'vertices' | 'edges' | 'triplets',
  { earlier, later }: Planner,
): string | undefined {
  const countsAt = later.findIndex(({ step }) => !PASSING_STEPS.has(step.name));
  if (countsAt < 0) return undefined;
  const counting = countingAggregatesOf(later[countsAt]);
  if (counting.length === 0) return undefined;

  // A chain that names the start or the end of a row is about states. So is one that adds up the results of a zoom.
  const addsUpZoom = earlier.some(({ step }) => step.name === 'azoom') && counting.some((name) => name !== 'count');
  if (addsUpZoom || later.slice(0, countsAt + 1).some(readsLifetimes)) return undefined;

  const entities = listing === 'vertices' ? 'vertices' : 'edges';
  const meant = chainText([...writtenSteps(earlier), 'flatten', listing, ...later]);
  const cause = `\`${later[countsAt].step.name}\` takes some ${entities} several times, once for each stretch of their history`;
  return `${cause}. To take each once, with its last values, run: ${meant}`;
}

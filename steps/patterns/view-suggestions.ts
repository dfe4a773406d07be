/**
 * Tells `view suggest` which views would have saved a search work. Every subplan with two terms or more is a
 * *fragment*: a smaller pattern whose matches the search computes on its way, and could have read from a view.
 *
 * A term is one edge of the pattern, and a subplan is a join plan as it stands after one of its moves (see planner.ts).
 */

import { expressionText } from '../../engine/expression/trees.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { Fragment } from '../../engine/step.ts';
import type { Atom } from './atom-lists.ts';
import { ownersIn, withOwnersRenamed } from './column-names.ts';
import { type JoinPlan, subplansOf } from './planner.ts';
import type { Shape } from './shape.ts';
import { hasAtom } from './statistics.ts';
import { isAnonymous, type Term, termText } from './syntax.ts';
import { VIEW_ROW_COST } from './view-source.ts';

const BYTES_PER_ID = 4;

/** Writes the chain of a view that holds the matches of some terms. Also returns how many columns that has. */
function viewOfTerms(shape: Shape, terms: readonly Term[]): { steps: StepRequest[]; columnCount: number } {
  const names = [...new Set(terms.flatMap(({ a, name, b }) => [a, name, b]))];
  const conditions = shape.conditions.filter((node) => ownersIn(node).every((owner) => names.includes(owner)));

  // Every vertex gets a name, so that a query can go on from it. An edge gets one only if a condition reads it.
  const readNames = conditions.flatMap(ownersIn);
  const isEdge = (name: string): boolean => terms.some((term) => term.name === name);
  const shownNames = names.filter((name) => !isEdge(name) || readNames.includes(name));
  function nameInView(name: string): string {
    if (!shownNames.includes(name)) return '';
    return isAnonymous(name) ? `_${name.slice(1)}` : name;
  }

  const steps: StepRequest[] = [{ op: 'match', pattern: terms.map((term) => termText(term, nameInView)).join('; ') }];
  if (conditions.length > 0) {
    const condition = conditions
      .map((node) => `(${expressionText(withOwnersRenamed(node, nameInView))})`)
      .join(' and ');
    steps.push({ op: 'where', condition });
  }
  return { steps, columnCount: shownNames.length };
}

/** Returns the fragments of a plan. `atoms` are those that its moves refer to. */
export function fragmentsOf(shape: Shape, plan: JoinPlan, atoms: readonly Atom[]): Fragment[] {
  // No view stands in for a concurrent match.
  if (shape.concurrent) return [];

  return subplansOf(plan).flatMap((subplan) => {
    const terms = atoms.filter((_, index) => hasAtom(subplan.atoms, index)).map(({ term }) => term);
    // An atom that counts a leaf has no term, and no pattern says the same.
    if (terms.length < 2 || !terms.every((term) => term !== undefined)) return [];

    const { steps, columnCount } = viewOfTerms(shape, terms);
    const savedCost = Math.max(0, subplan.cost - VIEW_ROW_COST.settled * subplan.rowCount);
    const rows = subplan.matchCount;
    return [{ steps, rows, bytes: rows * columnCount * BYTES_PER_ID, share: savedCost / plan.cost }];
  });
}

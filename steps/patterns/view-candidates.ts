/**
 * Finds, while a `match` is planned, the views whose rows it might start from. Such a view is a `match` with perhaps
 * some `where` after it, and the steps before its `match` are the same as those before this one.
 *
 * A shape is what a `match` looks for: its pattern with all shorthand written out, and its conditions (see shape.ts).
 */

import { requestsOf } from '../../engine/planning/plan.ts';
import type { KnownView, Planner, Stage } from '../../engine/step.ts';
import type { Shape } from './shape.ts';

export interface PatternView extends KnownView {
  /** The view holds the matches of this shape. */
  readonly shape: Shape;
}

/** What a planned `match` has besides the members of any step. */
export interface HasShapes {
  /** Returns what it looks for, with the conditions that it has taken over. */
  shapes(): Shape[];
}

const isMatch = (stage: Stage): stage is Stage & HasShapes => 'shapes' in stage;

function endsInMatchAndFilters({ steps }: KnownView): boolean {
  const matchAt = steps.findIndex(({ op }) => op === 'match');
  return matchAt >= 0 && steps.slice(matchAt + 1).every(({ op }) => op === 'where');
}

const chainText = (stages: readonly Stage[]): string => JSON.stringify(requestsOf(stages));

/** Returns the shape that a view matches, if it has only one, and matches it in the graph that this step gets. */
function shapeOnSameInput(view: KnownView, planner: Planner): Shape | undefined {
  try {
    const { stages } = planner.planView(view);
    const match = stages.find(isMatch);
    if (!match) return undefined;
    const shapes = match.shapes();
    const hasSameInput = chainText(stages.slice(0, stages.indexOf(match))) === chainText(planner.earlier);
    return hasSameInput && shapes.length === 1 ? shapes[0] : undefined;
  } catch {
    // The graph has changed so that the view can no longer be planned. The view reports that itself.
    return undefined;
  }
}

export function patternViewsFor(planner: Planner): PatternView[] {
  const candidates = planner.views.filter((view) => !view.isPending && endsInMatchAndFilters(view));
  return candidates.flatMap((view) => {
    const shape = shapeOnSameInput(view, planner);
    return shape ? [{ ...view, shape }] : [];
  });
}

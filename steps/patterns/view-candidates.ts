/** Finds the views whose rows a `match` could start from: those that hold the matches of a pattern on the same input. */
import { requestsOf } from '../../engine/planning/plan.ts';
import type { KnownView, Planner, Stage } from '../../engine/step.ts';
import type { Shape } from './shape.ts';

export interface PatternView extends KnownView {
  readonly shape: Shape;
}

/** What a planned `match` has besides the members of any step. */
export interface HasShapes {
  /** What it looks for, with the conditions that it has taken over. */
  shapes(): Shape[];
}

const isMatch = (stage: Stage): stage is Stage & HasShapes => 'shapes' in stage;

function endsInMatchAndFilters({ steps }: KnownView): boolean {
  const matchAt = steps.findIndex(({ op }) => op === 'match');
  return matchAt >= 0 && steps.slice(matchAt + 1).every(({ op }) => op === 'where');
}

const chainText = (stages: readonly Stage[]): string => JSON.stringify(requestsOf(stages));

/** The one shape that a view matches, if the steps before its `match` are those before the one being planned. */
function shapeOnSameInput(view: KnownView, planner: Planner): Shape | undefined {
  try {
    const { stages } = planner.planView(view);
    const match = stages.find(isMatch);
    if (!match) return undefined;
    const shapes = match.shapes();
    const hasSameInput = chainText(stages.slice(0, stages.indexOf(match))) === chainText(planner.earlier);
    return hasSameInput && shapes.length === 1 ? shapes[0] : undefined;
  } catch {
    // The graph has changed under the view, which reports that itself.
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

/**
 * Reads the options of `wzoom`, which gives each vertex and edge one state for each window of time (see wzoom.ts). The
 * words are those of Aghasadeghi et al., "Zooming Out on an Evolving Graph". A quantifier says for how much of a window
 * something must exist to be kept, and a resolver picks a property's value where several states fall into one window.
 */

import * as z from 'zod';
import { parseNumber } from '../../columns/cast.ts';
import { type Column, isNull } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Planner } from '../../engine/step.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import { planFixedOrigin, planRuler, windowsOfChanges, windowsOver } from '../../engine/time/grid.ts';
import { readLength } from '../../engine/time/options.ts';
import type { Incremental } from '../../engine/views/incremental.ts';
import type { Locality } from '../../engine/views/locality.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Span } from '../../graph/time/bounds.ts';
import type { Windows } from '../../graph/time/windows.ts';
import type { Quantifier, Zoomed } from '../../graph/time/zoom.ts';

/** The quantifier that any time at all satisfies. There is only this one object for it, so `===` tells. */
export const EXISTS: Quantifier = { share: 0, over: true };

const NAMED_QUANTIFIERS = new Map<unknown, Quantifier>([
  ['all', { share: 1, over: false }],
  ['most', { share: 0.5, over: true }],
  ['exists', EXISTS],
]);

export const quantifierOption = (subject: string) =>
  z
    .union([z.string(), z.number()])
    .default('exists')
    .describe(`How much of a window ${subject} must exist for: all, most, exists, or at least a fraction`);

export function readQuantifier(given: string | number): Quantifier {
  const named = NAMED_QUANTIFIERS.get(given);
  if (named) return named;

  const share = typeof given === 'number' ? given : parseNumber(given);
  if (share === 0) return EXISTS;
  if (share > 0 && share <= 1) return { share, over: false };
  throw new InputError(
    `${quote(String(given))} is no share of a window. Write all, most, exists, or a fraction from 0 to 1`,
  );
}

/** Returns, for each state after the zoom, the old state from which it takes its value of `column`. */
type Resolver = (zoomed: Zoomed, column: Column) => Int32Array;

export type ResolverFor = (property: string) => Resolver;

const lastNotNull: Resolver = ({ first, last }, column) =>
  last.map((latest, state) => {
    let row = latest;
    while (row > first[state] && isNull(column, row)) row--;
    return row;
  });

const RESOLVERS: Readonly<Record<string, Resolver>> = {
  first: ({ first }) => first,
  last: ({ last }) => last,
  any: lastNotNull,
};

/** A resolver's name, perhaps after a property's name and an equals sign. */
const RESOLVE_WORD = /^\s*(?:(.*?)\s*=)?\s*(first|last|any)\s*$/s;

/** Reads the option `resolve`. A word such as `school=first` is for one property, and `first` for all the others. */
export function readResolvers(words: readonly string[], { vertices, edges }: GraphSchema): ResolverFor {
  const byProperty = new Map<string, Resolver>();
  let forOthers = RESOLVERS.last;
  for (const word of words) {
    const [, property, resolverName] = RESOLVE_WORD.exec(word) ?? [];
    if (!resolverName) {
      throw new InputError(`${quote(word)} is none of first, last and any. Write one, or name=first for one property`);
    }

    if (property === undefined) forOthers = RESOLVERS[resolverName];
    else if (vertices.has(property) || edges.has(property)) byProperty.set(property, RESOLVERS[resolverName]);
    else throw new InputError(unknownName('property', property, new Set([...vertices.keys(), ...edges.keys()])));
  }
  return (property) => byProperty.get(property) ?? forOthers;
}

interface WindowOptions {
  readonly window: string | number;
  readonly origin?: string | number;
  readonly zone?: string;
}

/** How the windows are found when the step runs, and how a view keeps up with them. */
export interface WindowPlan extends Pick<Incremental, 'fixOptions'>, Pick<Locality, 'shiftedRanges'> {
  windowsOf(graph: Graph, span: Span): Program<Windows>;
}

function planWindowsByWidth(options: WindowOptions, schema: GraphSchema, planner: Planner): WindowPlan {
  const width = readLength('window', options.window, schema, planner);
  const rulerAt = planRuler(width, options, schema, planner);
  const isUtc = (options.zone ?? 'UTC') === 'UTC';
  const windowsIn = (span: Span): Windows => windowsOver(span, rulerAt(span.first), width, isUtc);

  /** When windows are added at either side, only what is unbounded reaches into them, so only that can change. */
  function shiftedRanges(before: Span, after: Span): TimeRange[] {
    const oldWindows = windowsIn(before);
    const newWindows = windowsIn(after);
    const affected: TimeRange[] = [];
    if (newWindows.from !== oldWindows.from) affected.push([-Infinity, oldWindows.from + 1]);
    if (newWindows.to !== oldWindows.to) affected.push([oldWindows.to, Infinity]);
    return affected;
  }

  return {
    windowsOf: (_, span) => locally(windowsIn(span)),
    fixOptions: planFixedOrigin(options, rulerAt),
    // Without an origin, an earlier event can move every window.
    shiftedRanges: options.origin === undefined ? undefined : shiftedRanges,
  };
}

function planWindowsByChanges(options: WindowOptions, changesPerWindow: number): WindowPlan {
  if (changesPerWindow === 0) {
    throw new InputError(`option "window": it must be longer than zero. Write it like '5 changes'`);
  }
  if (options.origin !== undefined || options.zone !== undefined) {
    throw new InputError('windows of changes start with the first change. Leave --origin and --zone out');
  }
  return {
    *windowsOf(graph, span) {
      return yield* windowsOfChanges(yield* withImpliedVertices(graph), span, changesPerWindow);
    },
  };
}

/** Reads the option `window`, which is a length of time or a number of changes, with `origin` and `zone`. */
export function planWindows(options: WindowOptions, schema: GraphSchema, planner: Planner): WindowPlan {
  const changeCount = /^\s*(\d+) *changes?\s*$/i.exec(String(options.window))?.[1];
  if (changeCount === undefined) return planWindowsByWidth(options, schema, planner);
  return planWindowsByChanges(options, Number(changeCount));
}

/**
 * Window zoom, after Aghasadeghi et al., "Zooming Out on an Evolving Graph": each vertex and edge gets one state in every
 * window in which it exists for long enough. Cost: O(states), whatever the number of windows.
 */

import * as z from 'zod';
import { indicesWhere } from '../../columns/arrays.ts';
import { parseNumber } from '../../columns/cast.ts';
import { type Column, isNull, take } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { mapValues } from '../../columns/table.ts';
import { align } from '../../engine/history/align.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { clip, dropAbsentVertices, withEdgeStates, withStates } from '../../engine/history/restrict.ts';
import { inOption, option } from '../../engine/options.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep, type Planner } from '../../engine/step.ts';
import { anyOfAll, locally, notify, type Program } from '../../engine/superstep/program.ts';
import { planFixing, planRuler, spanOf, windowsOfChanges, windowsOver } from '../../engine/time/grid.ts';
import { gridOptions, lengthOption, needTime, readLength } from '../../engine/time/options.ts';
import type { Incremental } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { boundsOf, type Span } from '../../graph/time/bounds.ts';
import { coalesce, type States, takeStates } from '../../graph/time/states.ts';
import type { Windows } from '../../graph/time/windows.ts';
import { type Quantifier, type Zoomed, zoomHistories, zoomLives } from '../../graph/time/zoom.ts';

const EXISTS: Quantifier = { share: 0, over: true };
const QUANTIFIERS = new Map<unknown, Quantifier>([
  ['all', { share: 1, over: false }],
  ['most', { share: 0.5, over: true }],
  ['exists', EXISTS],
]);

const quantifierOption = (what: string) =>
  z
    .union([z.string(), z.number()])
    .default('exists')
    .describe(`How much of a window ${what} must exist for: all, most, exists, or at least a fraction`);

function readQuantifier(given: string | number): Quantifier {
  const share = typeof given === 'number' ? given : parseNumber(given);
  const quantifier =
    QUANTIFIERS.get(given) ?? (share === 0 ? EXISTS : share > 0 && share <= 1 && { share, over: false });
  if (quantifier) return quantifier;
  throw new InputError(
    `${quote(String(given))} is no share of a window. Write all, most, exists, or a fraction from 0 to 1`,
  );
}

const isStricter = (a: Quantifier, b: Quantifier): boolean =>
  a.share > b.share || (a.share === b.share && a.over && !b.over);

/** Each gives, for every new state, the old one whose value it takes. */
const RESOLVERS = {
  first: ({ first }: Zoomed) => first,
  last: ({ last }: Zoomed) => last,
  any: ({ first, last }: Zoomed, column: Column) =>
    last.map((latest, at) => {
      let row = latest;
      while (row > first[at] && isNull(column, row)) row--;
      return row;
    }),
};
type Resolve = (property: string) => (typeof RESOLVERS)[keyof typeof RESOLVERS];

function readResolve(words: readonly string[], { vertices, edges }: GraphSchema): Resolve {
  const chosen = new Map<string | undefined, keyof typeof RESOLVERS>();
  for (const word of words) {
    const [, name, how] = /^\s*(?:(.*?)\s*=)?\s*(first|last|any)\s*$/s.exec(word) ?? [];
    if (!how)
      throw new InputError(`${quote(word)} is none of first, last and any. Write one, or name=first for one property`);
    if (name !== undefined && !vertices.has(name) && !edges.has(name))
      throw new InputError(unknownName('property', name, new Set([...vertices.keys(), ...edges.keys()])));
    chosen.set(name, how as keyof typeof RESOLVERS);
  }
  return (property) => RESOLVERS[chosen.get(property) ?? chosen.get(undefined) ?? 'last'];
}

function zoom(states: States, windows: Windows, quantifier: Quantifier, resolve: Resolve): States {
  const { owner, life, count, properties } = states;
  if (!life) return states;
  if (owner) {
    const zoomed = zoomHistories(owner, life, windows, quantifier);
    return {
      count: zoomed.owner.length,
      owner: zoomed.owner,
      life: { start: zoomed.start, end: zoomed.end, windows },
      properties: mapValues(properties, (column, name) => take(column, resolve(name)(zoomed, column))),
    };
  }
  const moved = { ...states, life: zoomLives(life, count, windows, quantifier) };
  if (quantifier === EXISTS && boundsOf(life).from > -Infinity) return moved;
  const { start, end } = moved.life;
  return takeStates(
    moved,
    indicesWhere(count, (row) => start[row] < end[row]),
  );
}

type Options = { window: string | number; origin?: string | number; zone?: string };

interface Grid extends Pick<Incremental, 'fix' | 'shifts'> {
  windowsOf(graph: Graph, span: Span): Program<Windows>;
}

function planWindows(options: Options, schema: GraphSchema, planner: Planner): Grid {
  const changes = /^\s*(\d+) *changes?\s*$/i.exec(String(options.window))?.[1];
  if (changes === undefined) {
    const width = readLength('window', options.window, schema, planner);
    const rulerAt = planRuler(width, options, schema, planner);
    const over = (span: Span): Windows =>
      windowsOver(span, rulerAt(span.first), width, (options.zone ?? 'UTC') === 'UTC');
    // Only what is unbounded reaches the first and the last window from beyond.
    const shifts = (before: Span, after: Span): TimeRange[] => {
      const [was, is] = [over(before), over(after)];
      return [
        ...(is.from === was.from ? [] : [[-Infinity, was.from + 1] as const]),
        ...(is.to === was.to ? [] : [[was.to, Infinity] as const]),
      ];
    };
    return {
      windowsOf: (_, span) => locally(over(span)),
      fix: planFixing(options, rulerAt),
      shifts: options.origin === undefined ? undefined : shifts,
    };
  }
  if (+changes === 0) throw new InputError(`option "window": it must be longer than zero. Write it like '5 changes'`);
  if (options.origin !== undefined || options.zone !== undefined)
    throw new InputError('windows of changes start with the first change. Leave --origin and --zone out');
  return {
    *windowsOf(graph, span) {
      return yield* windowsOfChanges(yield* withImpliedVertices(graph), span, +changes);
    },
  };
}

export const wzoom = defineStep({
  name: 'wzoom',
  from: 'graph',
  to: 'graph',
  summary:
    'Gives each vertex and edge one state for every window in which it exists long enough. Edges that lose an end go.',
  example: "'1 week' then edges",
  options: {
    window: lengthOption.describe("A number of ticks, or like '10 min', '1 month' or '5 changes'"),
    vertices: quantifierOption('a vertex'),
    edges: quantifierOption('an edge'),
    resolve: option.texts
      .optional()
      .describe(
        'Whose values a window gets: last (the default), first, or any that is not null; name=first for one property',
      ),
    ...gridOptions,
  },
  positional: ['window'],
  plan(options, schema, planner) {
    needTime(schema);
    const { windowsOf, fix, shifts } = planWindows(options, schema, planner);
    const [ofVertices, ofEdges] = (['vertices', 'edges'] as const).map((name) =>
      inOption(name, () => readQuantifier(options[name])),
    );
    const resolve = inOption('resolve', () => readResolve(options.resolve ?? [], schema));
    const dangles = isStricter(ofVertices, ofEdges);
    return {
      schema: { ...schema, loose: true },
      method: `each state moves to its windows in place${dangles ? '; then edges are cut to the times of their ends' : ''}`,
      fix,
      shifts,
      locality: shifts && { edges: !dangles, vertices: true, snapshots: false, blurs: true },
      *run(input) {
        const span = yield* spanOf(input);
        if (!span) {
          if (input.cut.masterCount > 0) yield* notify('nothing in the graph starts or ends, so there are no windows');
          return yield* clip(input, 0, 0);
        }
        const windows = yield* windowsOf(input, span);
        const zoomed = (states: States, quantifier: Quantifier) => zoom(states, windows, quantifier, resolve);
        let vertices: States;
        if (ofVertices === EXISTS && schema.vertices.size === 0 && input.impliesVertices) {
          // A vertex without values is in just the windows of its rows and its edges, so the finer times are never needed.
          const edges = withEdgeStates(input.edges, zoomed(input.edges.states, EXISTS));
          const coarse = { ...input, vertices: zoomed(input.vertices, EXISTS), edges };
          // Only what has no start can lie outside all windows.
          const lives = [input.vertices.life, input.edges.states.life];
          const mayLose = lives.some((life) => life && boundsOf(life).from === -Infinity);
          if (ofEdges === EXISTS)
            return (yield* anyOfAll(input.cut.shard, mayLose)) ? yield* dropAbsentVertices(coarse) : coarse;
          vertices = (yield* withImpliedVertices(coarse)).vertices;
        } else vertices = zoomed((yield* withImpliedVertices(input)).vertices, ofVertices);
        let states = zoomed(input.edges.states, ofEdges);
        if (dangles) {
          const present = coalesce({ ...vertices, properties: new Map() });
          ({ states } = yield* align(input.cut, { ...input.edges, states }, present));
        }
        return yield* withStates(input, vertices, states);
      },
    };
  },
});

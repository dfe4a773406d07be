/**
 * `match` finds a pattern in a graph, after Dave et al., "GraphFrames" (2016). docs/patterns.md has the rules.
 *
 * To a database, a pattern is a join of the edge table with itself, and this folder is a small query engine for such
 * joins. Follow one query through it:
 *
 *     match '(a)-[e]->(b); (b)-[]->(c); (c)-[]->(a)' then where 'e.amount > 100' then select a b c
 *
 * 1. parser.ts reads the text into three *terms* (syntax.ts). A term is one edge of the pattern, such as `(b)-[]->(c)`.
 * 2. shape.ts joins the terms and the condition of the `where` into a *shape*: a pattern whose edges all have length
 *    one. `(a)-[*1..3]->(b)` would make three shapes, which are searched one after the other.
 * 3. atoms.ts makes an *atom* of each term, as the members of a join are called. An atom is a term together with the
 *    conditions that it can test alone. The first atom here stands for the edges whose amount is over 100.
 * 4. search.ts does the rest for each shape, on every shard. It first lists the pairs of vertices that satisfy each
 *    atom (atom-relations.ts), and stores them as sorted neighbour lists (atom-lists.ts, neighbour-lists.ts).
 * 5. planner.ts picks the order of the joins, from estimates of their sizes (statistics.ts). Here: scan the first atom
 *    for `a` and `b`, and then find `c` in the lists of both. What is only counted is left out first (leaves.ts).
 * 6. pipeline.ts turns that plan into *operators* (operator.ts), each of which extends or filters partial matches:
 *    scan-keys.ts, probe.ts, intersect.ts, filters.ts and look-up.ts.
 * 7. network.ts says how matches and lists get to the same shard. Small lists are copied (list-copies.ts). Otherwise
 *    matches are sent (send.ts) and lists fetched (fetch.ts) in bounded rounds, as the next step reads the matches.
 *
 * Where the pattern names ids, anchored.ts first narrows the graph to what can be reached from those.
 * The files named view-… let a query start from the rows of a view that holds some of its pattern. Those named live-…
 * keep such a view current.
 */

import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { bareRows, get, type Table, totalWeightOf } from '../../columns/table.ts';
import { isStar, type SyntaxNode } from '../../engine/expression/nodes.ts';
import { columnsIn, conjunctsOf } from '../../engine/expression/trees.ts';
import { inOption, option } from '../../engine/options.ts';
import { expressionsIn } from '../../engine/planning/written.ts';
import { unweighted } from '../../engine/rows.ts';
import { defineStep, type Planned, type Planner } from '../../engine/step.ts';
import { requireTime } from '../../engine/time/options.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { patternLookup } from './anchored.ts';
import { graphToSearch } from './atom-relations.ts';
import { fullColumnName, matchSchema, TIME_COLUMNS } from './column-names.ts';
import { refuseCypher } from './cypher.ts';
import { liveMatch } from './live-match.ts';
import type { Batches } from './operator.ts';
import { parsePattern } from './parser.ts';
import { checkWantedProperties } from './property-maps.ts';
import { rowsOfSearches } from './rounds.ts';
import { search } from './search.ts';
import { type Shape, type ShapeOptions, shapesOf } from './shape.ts';
import { isAnonymous, type Pattern } from './syntax.ts';
import { type HasShapes, type PatternView, patternViewsFor } from './view-candidates.ts';
import { containmentsOf } from './view-containment.ts';

/** Refuses a pattern that uses the name of a column that `--concurrent` adds. */
function refuseTimeNames({ names }: Pattern): void {
  const clash = TIME_COLUMNS.find((name) => names.has(name));
  if (!clash) return;
  throw new InputError(
    `with --concurrent, ${quote(clash)} is a column of its own. Give that part of the pattern another name`,
  );
}

function noteLabelsWithoutType({ labels, names }: Pattern, schema: GraphSchema, { notify }: Planner): void {
  for (const { name } of labels) {
    const element = names.get(name) === 'edge' ? 'edges' : 'vertices';
    if (schema[element].has('type')) continue;
    notify(`a label is the property "type", which the ${element} do not have, so nothing has one`);
  }
}

/** Leaves out of the demanded columns those that only break the ties of a `sort`, and that the user never sees. */
function withoutTieBreakers(demanded: ReadonlySet<string>, { later }: Planner): string[] {
  const narrowsAt = later.findIndex(({ step }) => !['where', 'sort', 'limit'].includes(step.name));
  if (narrowsAt < 0 || !['select', 'aggregate', 'count'].includes(later[narrowsAt].step.name)) return [...demanded];
  const items = later.slice(0, narrowsAt + 1).flatMap(({ options }) => Object.values(options).flatMap(expressionsIn));
  if (items.some(({ node }) => isStar(node))) return [...demanded];
  return items.flatMap(({ node }) => columnsIn(node)).filter((name) => demanded.has(name));
}

/** For a graph whose edges have no ids: tells the user if the query reads one. `read` has columns such as `e.id`. */
function noteMissingEdgeIds({ names }: Pattern, read: readonly string[], { notify }: Planner): void {
  const isReadEdge = (name: string): boolean =>
    names.get(name) === 'edge' && !isAnonymous(name) && read.includes(`${name}.id`);
  const edge = [...names.keys()].find(isReadEdge);
  if (!edge) return;
  notify(
    `the edges have no ids, so ${edge} is null: it is never counted, and neither equals nor differs from another. Tell edges apart by their ends, times or properties, or give the file an id column`,
  );
}

/** Turns the batches of a search into tables with the `wanted` columns, under the names that later steps use. */
function* resultTables(batches: Batches, pattern: Pattern, wanted: ReadonlySet<string>): Generator<Table> {
  for (const { vertices: _, ...table } of batches) {
    if (wanted.size === 0) {
      yield bareRows(totalWeightOf(table));
      continue;
    }
    const columns = new Map([...wanted].map((name) => [name, get(table.columns, fullColumnName(pattern, name))]));
    yield { ...table, columns };
  }
}

interface MatchOptions extends ShapeOptions {
  readonly planSeed?: number;
}

function planMatch(
  pattern: Pattern,
  options: MatchOptions,
  schema: GraphSchema,
  planner: Planner,
): Planned<'graph', 'table'> & HasShapes {
  const { concurrent, planSeed: seed } = options;
  // A search from a few vertices is quicker than reading a view, and its graph lacks most vertices of a view's rows.
  let views = patternViewsFor(planner);
  const context = { schema, plugins: planner.plugins, carriesVertexProperties: concurrent };
  const fullNames = (columns: Iterable<string>): string[] => [...columns].map((name) => fullColumnName(pattern, name));

  // The planner adds the conditions of a following `where` later, so the shapes are made anew whenever they are needed.
  const conditions: SyntaxNode[] = [];
  const shapes = (): Shape[] => inOption('pattern', () => shapesOf(pattern, conditions, schema, options));
  // A pattern with too many shapes must be refused now.
  shapes();

  const shownNames = [...pattern.names].filter(([name]) => !isAnonymous(name));
  return {
    schema: { ...matchSchema(shownNames, schema, options), sorted: false },
    method: `${concurrent ? '' : 'flattens; '}each shard starts from its own vertices`,
    shapes,
    plansFromData: true,
    absorb(condition) {
      conditions.push(...conjunctsOf(condition));
    },
    lookup(pushdown) {
      const lookup = patternLookup(shapes(), fullNames(pushdown.demand.columns), schema, pushdown);
      if (lookup) views = [];
      return lookup;
    },
    review({ columns }) {
      if (schema.hasEdgeIds) return;
      const read = [...withoutTieBreakers(columns, planner), ...conditions.flatMap(columnsIn)];
      noteMissingEdgeIds(pattern, fullNames(read), planner);
    },
    viewsFor({ columns }) {
      const canUse = (view: PatternView, shape: Shape): boolean =>
        containmentsOf(view.shape, shape, fullNames(columns)).length > 0;
      return views.filter((view) => shapes().some((shape) => canUse(view, shape)));
    },
    operator(view) {
      const { columns } = view.demand;
      const toTables = (batches: Batches): Iterable<Table> => resultTables(batches, pattern, columns);
      return liveMatch({ shapes: shapes(), wanted: fullNames(columns), toTables }, context, view);
    },
    *run(input, job, { columns, weighted }) {
      const graph = yield* graphToSearch(input, options);
      const request = { ...context, wanted: fullNames(columns), views, seed };
      const searches = shapes().map((shape) => () => search(graph, { ...request, shape }, job));
      return rowsOfSearches(searches, (batches) => {
        const tables = resultTables(batches, pattern, columns);
        return weighted ? tables : unweighted(tables);
      });
    },
  };
}

export const match = defineStep({
  name: 'match',
  from: 'graph',
  to: 'table',
  summary:
    'Gives a row for each match of a pattern, with a column of ids for each name. Later steps can read a.x and e.x.',
  example:
    "'(a)-[e]->(b); (b)-[f]->(c); (c)-[g]->(a)' then where 'e.start < f.start and f.start < g.start' then select a b c",
  options: {
    pattern: option.text.describe(
      'Terms joined by ";", such as (a:Person)-[e]->(b), (a)-[]-(b), (a)-[*1..3]->(b) or !(b)-[]->(a)',
    ),
    distinct: z.boolean().default(false).describe('The named vertices must differ'),
    concurrent: z.boolean().default(false).describe('Match real states that exist together, and add start and end'),
    planSeed: z.int().optional().describe('Pick a plan at random, to compare plans. The rows are the same'),
  },
  positional: ['pattern'],
  plan(options, schema, planner) {
    if (options.concurrent) requireTime(schema);
    refuseCypher(options.pattern);
    const pattern = inOption('pattern', () => parsePattern(options.pattern));
    inOption('pattern', () => checkWantedProperties(pattern, options.pattern, schema, planner.plugins));
    if (options.concurrent) refuseTimeNames(pattern);
    noteLabelsWithoutType(pattern, schema, planner);
    return planMatch(pattern, options, schema, planner);
  },
});

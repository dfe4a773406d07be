/** Pattern matching, after Dave et al., "GraphFrames". docs/patterns.md has the rules and the method. */

import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { bareRows, get, type Table, weightOf } from '../../columns/table.ts';
import type { Node } from '../../engine/expression/nodes.ts';
import { columnsIn, conjunctsOf } from '../../engine/expression/trees.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { inOption, option } from '../../engine/options.ts';
import { unweighted } from '../../engine/rows.ts';
import type { Planned } from '../../engine/step.ts';
import { defineStep } from '../../engine/step.ts';
import { needTime } from '../../engine/time/options.ts';
import { embeddingsOf } from './view-containment.ts';
import { liveMatch } from './live-match.ts';
import type { Stream } from './operator.ts';
import { type HasShapes, patternViewsFor } from './view-candidates.ts';
import { search } from './search.ts';
import { schemaOf, shapesOf, TIMES } from './shape.ts';
import { isAnonymous, parsePattern } from './syntax.ts';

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
  plan(
    { pattern: source, distinct, concurrent, planSeed: seed },
    schema,
    planner,
  ): Planned<'graph', 'table'> & HasShapes {
    const { plugins, notify } = planner;
    const patternViews = patternViewsFor(planner);
    if (concurrent) needTime(schema);
    const pattern = inOption('pattern', () => parsePattern(source));
    const names = [...pattern.names].filter(([name]) => !isAnonymous(name));
    const taken = concurrent && TIMES.find((name) => pattern.names.has(name));
    if (taken)
      throw new InputError(
        `with --concurrent, ${quote(taken)} is a column of its own. Give that part of the pattern another name`,
      );
    for (const { name } of pattern.labels) {
      const element = pattern.names.get(name) === 'edge' ? 'edges' : 'vertices';
      if (!schema[element].has('type'))
        notify(`a label is the property "type", which the ${element} do not have, so nothing has one`);
    }
    const conditions: Node[] = [];
    const shapes = () => inOption('pattern', () => shapesOf(pattern, conditions, schema, { distinct, concurrent }));
    const context = { schema, plugins, onEdges: concurrent };
    const inSearch = (column: string): string => (pattern.names.has(column) ? `${column}.id` : column);
    function* named(batches: Stream, wanted: ReadonlySet<string>): Generator<Table> {
      for (const { vertices: _, ...batch } of batches) {
        const columns = new Map([...wanted].map((name) => [name, get(batch.columns, inSearch(name))]));
        yield wanted.size > 0 ? { ...batch, columns } : bareRows(weightOf(batch));
      }
    }
    shapes();
    return {
      schema: { ...schemaOf(names, schema, concurrent), sorted: false },
      method: `${concurrent ? '' : 'flattens; '}each shard fetches the lists that it needs, and searches from its own vertices`,
      absorb: (condition) => conditions.push(...conjunctsOf(condition)),
      review({ columns }) {
        const read = new Set([...columns, ...conditions.flatMap(columnsIn)].map(inSearch));
        const [edge] = names.find(([name, kind]) => kind === 'edge' && read.has(`${name}.id`)) ?? [];
        if (edge && !schema.hasEdgeIds)
          notify(
            `the edges have no ids, so ${edge} is null: it is never counted, and neither equals nor differs from another. Tell edges apart by their ends, times or properties, or give the file an id column`,
          );
      },
      shapes,
      plansFromData: true,
      viewsFor: ({ columns }) =>
        patternViews.filter((view) =>
          shapes().some((shape) => embeddingsOf(view.shape, shape, [...columns].map(inSearch)).length > 0),
        ),
      live: ({ columns }) =>
        liveMatch(shapes(), [...columns].map(inSearch), context, (batches) => named(batches, columns)),
      *run(input, job, { columns, weighted }) {
        const graph = yield* concurrent ? withImpliedVertices(input) : flatten(input);
        const request = { ...context, wanted: [...columns].map(inSearch), views: patternViews, seed };
        const left = shapes();
        return {
          *nextRound() {
            const shape = left.shift();
            const batches = shape && named(yield* search(graph, { ...request, shape }, job), columns);
            return batches && (weighted ? batches : unweighted(batches));
          },
        };
      },
    };
  },
});

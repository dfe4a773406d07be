/**
 * `map` computes new properties, state by state. The vertices come first, so that the expressions over edges can read
 * their new properties. An edge that reads `src.x` is split in time wherever `x` changes.
 */

import { InputError } from '../../columns/errors.ts';
import { mapValues, type Table } from '../../columns/table.ts';
import {
  addProperties,
  tripletSchema,
  tripletTable,
  vertexSchema,
  vertexTable,
  withProperties,
} from '../../engine/elements.ts';
import { byName } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseNamed } from '../../engine/expression/parser.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withEdgeStates } from '../../engine/history/restrict.ts';
import { inOption, option } from '../../engine/options.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { localityOf } from '../../engine/views/locality.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { coalesce, type States } from '../../graph/time/states.ts';

/** The new properties of the vertices, or those of the edges. */
interface Mapping {
  /** The schema of the graph once they are added. */
  readonly schema: GraphSchema;
  /** The columns that the expressions read. */
  readonly used: ReadonlySet<string>;
  /** Adds the properties to states. `table` has a row for each state, with the `used` columns. */
  apply(states: States, table: Table): States;
}

function planMapping(schema: GraphSchema, element: Element, sources: readonly string[], plugins: Plugins): Mapping {
  const scope = new Scope(element === 'vertices' ? vertexSchema(schema) : tripletSchema(schema), plugins);
  return inOption(element, () => {
    const expressions = byName(parseNamed(sources), (item) => scope.compile(item));
    const types = mapValues(expressions, (expression) => expression.type);
    return {
      schema: withProperties(schema, element, types),
      used: scope.used,
      apply(states, table) {
        const added = mapValues(expressions, (expression) => expression.evaluate(table));
        // Replacing a property can make adjacent states equal.
        return coalesce(addProperties(states, added));
      },
    };
  });
}

export const map = defineStep({
  name: 'map',
  from: 'graph',
  to: 'graph',
  summary: 'Adds properties, or replaces those of the same name. Edge expressions can read src.x and dst.x.',
  example: "--edges 'amount * 100 as cents' then edges",
  options: {
    vertices: option.texts.optional().describe('Expressions over a vertex, each with "as name"'),
    edges: option.texts
      .optional()
      .describe('Expressions over an edge, each with "as name"; they see the new vertex properties'),
  },
  namingOptions: ['vertices', 'edges'],
  plan({ vertices = [], edges = [] }, schema, { plugins }) {
    if (vertices.length + edges.length === 0) {
      throw new InputError("there is nothing to add. Give --vertices or --edges, as in --edges 'amount * 2 as twice'");
    }
    const vertexMapping = planMapping(schema, 'vertices', vertices, plugins);
    const edgeMapping = planMapping(vertexMapping.schema, 'edges', edges, plugins);

    function* mapVertices(input: Graph): Program<Graph> {
      const graph = yield* withImpliedVertices(input);
      const table = vertexTable(graph, schema, vertexMapping.used);
      return { ...graph, vertices: vertexMapping.apply(graph.vertices, table) };
    }

    function* mapEdges(graph: Graph): Program<Graph> {
      const { states, table } = yield* tripletTable(graph, vertexMapping.schema, edgeMapping.used);
      return { ...graph, edges: withEdgeStates(graph.edges, edgeMapping.apply(states, table)) };
    }

    return {
      schema: edgeMapping.schema,
      method: 'evaluates each state in place',
      locality: localityOf(vertexMapping.used, edgeMapping.used),
      passesLookups: true,
      *run(input) {
        const graph = vertices.length > 0 ? yield* mapVertices(input) : input;
        return edges.length > 0 ? yield* mapEdges(graph) : graph;
      },
    };
  },
});

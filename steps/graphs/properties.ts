/** The steps that add and drop properties. */

import { InputError, unknownName } from '../../columns/errors.ts';
import { mapValues, pick, type Schema, type Table } from '../../columns/table.ts';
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
import { defineStep } from '../../engine/step.ts';
import { locally } from '../../engine/superstep/program.ts';
import { LOCAL, localityOf } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { type Element, RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import { coalesce, type States } from '../../graph/time/states.ts';

function compileMap(schema: GraphSchema, element: Element, sources: readonly string[], scope: Scope) {
  return inOption(element, () => {
    const added = byName(parseNamed(sources), (item) => scope.compile(item));
    return {
      schema: withProperties(
        schema,
        element,
        mapValues(added, (expression) => expression.type),
      ),
      used: scope.used,
      apply: (states: States, table: Table): States =>
        coalesce(
          addProperties(
            states,
            mapValues(added, (expression) => expression.evaluate(table)),
          ),
        ),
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
  plan({ vertices = [], edges = [] }, schema, { plugins }) {
    if (vertices.length + edges.length === 0)
      throw new InputError("there is nothing to add. Give --vertices or --edges, as in --edges 'amount * 2 as twice'");
    const ofVertices = compileMap(schema, 'vertices', vertices, new Scope(vertexSchema(schema), plugins));
    const ofEdges = compileMap(ofVertices.schema, 'edges', edges, new Scope(tripletSchema(ofVertices.schema), plugins));
    return {
      schema: ofEdges.schema,
      method: 'evaluates each state in place',
      locality: localityOf(ofVertices.used, ofEdges.used),
      *run(input) {
        let graph = input;
        if (vertices.length > 0) {
          graph = yield* withImpliedVertices(graph);
          graph = { ...graph, vertices: ofVertices.apply(graph.vertices, vertexTable(graph, schema, ofVertices.used)) };
        }
        if (edges.length === 0) return graph;
        const { states, table } = yield* tripletTable(graph, ofVertices.schema, ofEdges.used);
        return { ...graph, edges: withEdgeStates(graph.edges, ofEdges.apply(states, table)) };
      },
    };
  },
});

/** Ids, ends and times always stay, so naming one is a way to keep no property at all. */
function keptOf(schema: GraphSchema, element: Element, words: readonly string[] | undefined): Schema {
  const known = schema[element];
  if (!words) return known;
  const always: readonly string[] = RESERVED_NAMES[element];
  const names = words.flatMap((word) => (known.has(word) ? [word] : word.split(',').map((name) => name.trim())));
  const stranger = names.find((name) => !known.has(name) && !always.includes(name));
  if (stranger !== undefined)
    throw new InputError(`option "${element}": ${unknownName('column', stranger, known.keys())}`);
  return pick(
    known,
    names.filter((name) => known.has(name)),
  );
}

export const keep = defineStep({
  name: 'keep',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps only the named properties. Vertices or edges for which none are named keep all of theirs.',
  example: '--vertices country --edges amount then triplets',
  options: {
    vertices: option.texts.optional().describe('Vertex properties to keep; "id" alone keeps none'),
    edges: option.texts.optional().describe('Edge properties to keep; "id" alone keeps none'),
  },
  plan(options, schema) {
    if (!options.vertices && !options.edges) throw new InputError('no property is named. Give --vertices or --edges');
    const kept = {
      ...schema,
      vertices: keptOf(schema, 'vertices', options.vertices),
      edges: keptOf(schema, 'edges', options.edges),
    };
    const trim = (states: States, names: Schema): States =>
      coalesce({ ...states, properties: pick(states.properties, names.keys()) });
    return {
      schema: kept,
      method: 'drops columns, and joins states that have become equal',
      locality: { ...LOCAL, isPlain: true },
      run: (graph: Graph) =>
        locally({
          ...graph,
          vertices: trim(graph.vertices, kept.vertices),
          edges: { ...graph.edges, states: trim(graph.edges.states, kept.edges) },
        }),
    };
  },
});

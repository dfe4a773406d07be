/** `keep` drops all properties but the named ones. Adjacent states that differed only in the others become one. */

import { InputError, unknownName } from '../../columns/errors.ts';
import { pick, type Schema } from '../../columns/table.ts';
import { option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { locally } from '../../engine/superstep/program.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import { type Element, type GraphSchema, RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import { coalesce, type States } from '../../graph/time/states.ts';

/** Returns the properties that stay. Ids, ends and times always stay, so naming one is a way to keep no property. */
function keptProperties(schema: GraphSchema, element: Element, words: readonly string[] | undefined): Schema {
  const properties = schema[element];
  if (!words) return properties;

  // A word may be a list with commas, unless it is itself the name of a property.
  const names = words.flatMap((word) => (properties.has(word) ? [word] : word.split(',').map((name) => name.trim())));
  const reserved: readonly string[] = RESERVED_NAMES[element];
  const unknown = names.find((name) => !properties.has(name) && !reserved.includes(name));
  if (unknown !== undefined) {
    throw new InputError(`option "${element}": ${unknownName('column', unknown, properties.keys())}`);
  }

  const propertyNames = names.filter((name) => properties.has(name));
  return pick(properties, propertyNames);
}

function withOnly(states: States, kept: Schema): States {
  return coalesce({ ...states, properties: pick(states.properties, kept.keys()) });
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
      vertices: keptProperties(schema, 'vertices', options.vertices),
      edges: keptProperties(schema, 'edges', options.edges),
    };
    return {
      schema: kept,
      method: 'drops columns, and joins states that have become equal',
      locality: { ...LOCAL, keepsExistence: true },
      passesLookups: true,
      run(graph) {
        const vertices = withOnly(graph.vertices, kept.vertices);
        const edges = { ...graph.edges, states: withOnly(graph.edges.states, kept.edges) };
        return locally({ ...graph, vertices, edges });
      },
    };
  },
});

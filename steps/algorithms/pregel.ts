/**
 * The step that runs a user's vertex program, after Pregel (Malewicz et al., 2010). engine/vertex-program.ts has the
 * contract. This file finds and checks the program, and pregel-runner.ts runs it.
 * Cost: two exchanges for each superstep of the program, and work in proportion to the edges of the awake vertices.
 */
import * as z from 'zod';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { planAlgorithm, planWeights } from '../../engine/algorithm.ts';
import { option } from '../../engine/options.ts';
import { pluginType } from '../../engine/plugin-types.ts';
import { callable, checkShape, guarded } from '../../engine/plugins.ts';
import { defineStep } from '../../engine/step.ts';
import { runVertexProgram } from './pregel-runner.ts';

/** The shape of a `VertexProgram`. A plugin is plain JavaScript, so nothing else has checked it. */
const programSchema = z.object({
  writes: z.record(z.string(), pluginType),
  direction: z.enum(['out', 'in', 'both']).optional(),
  weight: z.string().optional(),
  aggregators: z.record(z.string(), z.enum(['sum', 'min', 'max'])).optional(),
  maxSupersteps: z.int().min(0).optional(),
  init: callable,
  send: callable,
  combine: callable,
  update: callable,
  result: callable,
});

export const pregel = defineStep({
  name: 'pregel',
  from: 'graph',
  to: 'graph',
  summary: 'Runs a vertex program from a plugin, and adds the properties that it writes.',
  example: `hops --options '{"source":"ann"}'`,
  options: {
    program: option.text.describe('The name of a program that a --plugin exports'),
    options: z.record(z.string(), z.unknown()).optional().describe('A JSON object to pass to the program'),
    as: option.text.optional().describe('Another name for the first property that it writes'),
  },
  positional: ['program'],
  plan({ program: name, options = {}, as }, schema, planner) {
    const { programs } = planner.plugins;
    const factory = programs.get(name);
    if (!factory) {
      throw new InputError(`${unknownName('program', name, programs.keys())}. Programs come from --plugin FILE`);
    }
    const subject = `the program ${quote(name)}`;
    const program = guarded(subject, () => factory(options));
    checkShape(programSchema, program, subject);

    const weigh = planWeights(program.weight, schema, planner, { allowsNegative: true });
    const properties = Object.entries(program.writes).map(
      ([property, type], at) => [at === 0 ? (as ?? property) : property, type] as const,
    );
    return planAlgorithm(schema, properties, 'awake vertices send until all have voted to halt', function* (graph) {
      return yield* runVertexProgram(graph, yield* weigh(graph), program, subject);
    });
  },
});

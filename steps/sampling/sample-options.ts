/** The methods and the options of the step `sample`, and which options go with which method. */
import * as z from 'zod';
import { InputError } from '../../columns/errors.ts';
import { seedOption } from '../../engine/random/chance.ts';

/** Each method has a line for `--explain`, and the options that it takes besides the common ones. */
export const METHODS = {
  vertex: { explanation: 'each vertex is kept by chance, with the edges among those', takes: [] },
  edge: { explanation: 'each edge is kept by chance', takes: [] },
  neighborhood: { explanation: 'each vertex is picked by chance, and keeps its edges', takes: ['direction'] },
  walk: { explanation: 'walkers move as messages, along edges not yet taken', takes: ['walkers', 'jump'] },
  'forest-fire': { explanation: 'a fire spreads to a random number of neighbours', takes: ['direction', 'burn'] },
  frontier: { explanation: 'walkers move sooner from vertices of high degree', takes: ['direction', 'walkers'] },
  snowball: { explanation: 'a breadth-first search', takes: ['direction', 'neighbors'] },
  degree: { explanation: 'vertices are drawn in proportion to their degree', takes: [] },
  pagerank: { explanation: 'vertices are drawn in proportion to their rank', takes: [] },
  'induced-edge': { explanation: 'edges are drawn until they have enough ends', takes: [] },
} as const;

const COMMON_OPTIONS = ['method', 'fraction', 'seed'];

/** These are not in the schema, so that an option that the user has given can be told from one that was left out. */
export const DEFAULTS = { direction: 'both', jump: 0.1, burn: 0.7, neighbors: 50 } as const;

const chance = z.number().min(0).max(1);

export const sampleOptions = {
  method: z.enum(Object.keys(METHODS) as (keyof typeof METHODS)[]).describe('How to choose'),
  fraction: chance.default(0.1).describe('From 0 to 1: of the edges for `edge`, and else of the vertices'),
  seed: seedOption,
  direction: z
    .enum(['in', 'out', 'both'])
    .optional()
    .describe(`Which edges of a vertex count; by default ${DEFAULTS.direction}`),
  walkers: z
    .int()
    .min(1)
    .max(10_000_000)
    .optional()
    .describe('For walk and frontier; by default the root of the number of vertices to visit'),
  jump: chance
    .optional()
    .describe(`For walk: the chance of a jump to any vertex, from 0 to 1; by default ${DEFAULTS.jump}`),
  burn: z
    .number()
    .min(0)
    .lt(1)
    .optional()
    .describe(`For forest-fire: the chance of one more neighbour, from 0 up to 1; by default ${DEFAULTS.burn}`),
  neighbors: z
    .int()
    .min(1)
    .optional()
    .describe(`For snowball: the most that a vertex brings in; by default ${DEFAULTS.neighbors}`),
};

export type SampleOptions = z.output<z.ZodObject<typeof sampleOptions>>;

/** Refuses an option that the chosen method would ignore. */
export function checkOptionsFitMethod(options: SampleOptions): void {
  const allowed = [...COMMON_OPTIONS, ...METHODS[options.method].takes];
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || allowed.includes(name)) continue;
    throw new InputError(`option "${name}" means nothing to the method ${options.method}. Leave it out`);
  }
}

/**
 * Checks a chain as users send it, such as `[{"op":"pagerank","iterations":20}]`, against the steps' declarations.
 * Nothing here needs the graph, so the command line runs these checks before it reads a file.
 * This is also where a random step gets its seed, which is the engine's only use of unseeded chance.
 */
import * as z from 'zod';
import { didYouMean, InputError, quote, unknownName } from '../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../columns/nesting.ts';
import { inStep } from '../options.ts';
import type { CheckedStep, Registry, Step } from '../step.ts';
import type { StepRequest } from './data.ts';

/** Each step of a chain adds a few frames to the stack when rows are pulled through it. */
export const MAX_STEPS = 200;

const HOW_TO_WRITE = 'Write a chain as a list like [{"op":"pagerank"},{"op":"limit","rows":10}]';

export function stepNamed({ steps, refuseForeignQuery }: Registry, name: string): Step {
  const step = steps.find((each) => each.name === name);
  if (step) return step;
  refuseForeignQuery(name);
  const names = steps.map((each) => each.name);
  throw new InputError(`there is no step ${quote(name)}.${didYouMean(name, names)} \`tidegraph help\` lists the steps`);
}

/** Words what is wrong with a value, from zod's message about it. */
function describeFault(value: unknown, zodMessage: string): string {
  if (value === undefined) return 'is missing';
  const reason = zodMessage.replace(/^(Invalid input|Invalid option|Too small|Too big): /, '');
  if (typeof value === 'object') return `cannot be that value (${reason})`;
  return `cannot be ${typeof value === 'string' ? quote(value) : String(value)} (${reason})`;
}

/** Making a zod object takes far longer than checking with it, and every query checks the options of its steps. */
const objectSchemas = new WeakMap<z.ZodRawShape, z.ZodObject>();

function objectSchemaOf<Options extends z.ZodRawShape>(schemas: Options): z.ZodObject<Options> {
  if (!objectSchemas.has(schemas)) objectSchemas.set(schemas, z.object(schemas));
  return objectSchemas.get(schemas) as z.ZodObject<Options>;
}

/** Checks options against their schemas, and fills in defaults. An error tells of the first fault. */
export function checkOptions<Options extends z.ZodRawShape>(
  schemas: Options,
  given: object,
  kind = 'option',
): z.output<z.ZodObject<Options>> {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(schemas, name));
  if (unknown !== undefined) throw new InputError(unknownName(kind, unknown, Object.keys(schemas)));

  // Compiling a parser would take longer than a command's one use of it saves.
  const { data, error } = objectSchemaOf(schemas).safeParse(given, { jitless: true });
  if (!error) return data;

  const [issue] = error.issues;
  const name = String(issue.path[0]);
  const fault = describeFault((given as Record<string, unknown>)[name], issue.message);
  const { description } = schemas[name] as z.ZodType;
  throw new InputError(`${kind} "${name}" ${fault}${description ? `. ${description}` : ''}`);
}

export function checkChain(registry: Registry, requests: unknown): CheckedStep[] {
  if (!Array.isArray(requests)) throw new InputError(`the steps are not a list. ${HOW_TO_WRITE}`);
  if (requests.length > MAX_STEPS) {
    throw new InputError(`a chain has at most ${MAX_STEPS} steps, and this one has ${requests.length}`);
  }
  if (nestsTooDeep(requests)) throw new InputError(`the options of a step nest more than ${MAX_NESTING} deep`);

  const chain: CheckedStep[] = [];
  /** The step that turned the graph into the table at hand, if there is one. */
  let tableMaker: string | undefined;
  for (const request of requests as (Partial<StepRequest> | null)[]) {
    if (typeof request?.op !== 'string') throw new InputError(`step ${chain.length + 1} has no "op". ${HOW_TO_WRITE}`);
    const { op, ...given } = request;
    const step = stepNamed(registry, op);
    const options = inStep(op, () => {
      if (step.from === 'graph' && tableMaker) {
        throw new InputError(`it needs a graph, but \`${tableMaker}\` has made a table. Move it before that step`);
      }
      return checkOptions(step.options, given);
    });
    tableMaker = step.to === 'table' ? (tableMaker ?? op) : undefined;
    chain.push({ step, options });
  }
  return chain;
}

/**
 * Gives a seed to each random step that has none, and adds a notice about it.
 * This happens before a job begins, so that all its shards, and any run after a recovery, have the same seed.
 * The chain has not been checked yet. Whatever is not a chain is left for the planner to refuse.
 */
export function withSeeds<Steps>(registry: Registry, chain: Steps, notices: string[], depth = 0): Steps {
  if (!Array.isArray(chain) || depth > MAX_NESTING) return chain;
  return chain.map((request: Partial<StepRequest> | null) => {
    // A step such as `join` holds a second chain, and is not random itself.
    if (request?.steps) return { ...request, steps: withSeeds(registry, request.steps, notices, depth + 1) };
    const step = registry.steps.find(({ name }) => name === request?.op);
    if (!step?.isRandom || request?.seed !== undefined) return request;
    const seed = Math.floor(Math.random() * 2 ** 31);
    notices.push(`${step.name} picked the seed ${seed}. --seed ${seed} gives the same result again`);
    return { ...request, seed };
  }) as Steps;
}

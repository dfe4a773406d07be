/** Steps as users ask for them: `{"op":"pagerank","iterations":20}`, checked against their declarations. */
import * as z from 'zod';
import { didYouMean, InputError, quote, unknownName } from '../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../columns/nesting.ts';
import { steps } from '../../steps/registry.ts';
import { type Step, within } from '../step.ts';

export interface StepRequest {
  readonly op: string;
  readonly [option: string]: unknown;
}

export interface CheckedStep {
  readonly step: Step;
  /** With defaults filled in. */
  readonly options: Readonly<Record<string, unknown>>;
}

/** Each step of a chain adds a few frames to the stack when rows are pulled through it. */
export const MAX_STEPS = 200;

export function stepNamed(name: string): Step {
  const all: readonly Step[] = steps;
  const step = all.find((each) => each.name === name);
  if (step) return step;
  throw new InputError(
    `there is no step ${quote(name)}.${didYouMean(
      name,
      all.map((each) => each.name),
    )} \`tidegraph help\` lists the steps`,
  );
}

/** Checks options against their schemas, and words the first fault. */
export function checkOptions<Shape extends z.ZodRawShape>(
  shape: Shape,
  given: object,
  kind = 'option',
): z.output<z.ZodObject<Shape>> {
  const stranger = Object.keys(given).find((name) => !Object.hasOwn(shape, name));
  if (stranger !== undefined) throw new InputError(unknownName(kind, stranger, Object.keys(shape)));
  const { data, error } = z.object(shape).safeParse(given, { jitless: true });
  if (!error) return data;
  const [{ path, message }] = error.issues;
  const name = String(path[0]);
  const value = (given as Record<string, unknown>)[name];
  const { description } = shape[name] as z.ZodType;
  const shown = typeof value === 'string' ? quote(value) : typeof value === 'object' ? 'that value' : String(value);
  const fault =
    value === undefined
      ? 'is missing'
      : `cannot be ${shown} (${message.replace(/^(Invalid input|Invalid option|Too small|Too big): /, '')})`;
  throw new InputError(`${kind} "${name}" ${fault}${description ? `. ${description}` : ''}`);
}

/** Everything about a chain that can be checked without the graph. */
export function checkChain(requests: unknown): CheckedStep[] {
  const form = 'Write a chain as a list like [{"op":"pagerank"},{"op":"limit","rows":10}]';
  if (!Array.isArray(requests)) throw new InputError(`the steps are not a list. ${form}`);
  if (requests.length > MAX_STEPS)
    throw new InputError(`a chain has at most ${MAX_STEPS} steps, and this one has ${requests.length}`);
  if (nestsTooDeep(requests)) throw new InputError(`the options of a step nest more than ${MAX_NESTING} deep`);
  let table: string | undefined;
  return requests.map((request: Partial<StepRequest> | null, at) => {
    if (typeof request?.op !== 'string') throw new InputError(`step ${at + 1} has no "op". ${form}`);
    const { op, ...given } = request;
    const step = stepNamed(op);
    try {
      if (step.from === 'graph' && table)
        throw new InputError(`it needs a graph, but \`${table}\` has made a table. Move it before that step`);
      table = step.to === 'table' ? (table ?? op) : undefined;
      return { step, options: checkOptions(step.options, given) };
    } catch (error) {
      throw within(`step "${op}"`, error);
    }
  });
}

/** Seeds are picked before a job begins, so that all its shards and runs have the same. Whatever is no chain is left for the planner to refuse. */
export function withSeeds<Steps>(chain: Steps, notices: string[], depth = 0): Steps {
  if (!Array.isArray(chain) || depth > MAX_NESTING) return chain;
  return chain.map((step: Partial<StepRequest> | null) => {
    if (step?.steps) return { ...step, steps: withSeeds(step.steps, notices, depth + 1) };
    if (step?.seed !== undefined || !steps.find(({ name }) => name === step?.op)?.isRandom) return step;
    const seed = Math.floor(Math.random() * 2 ** 31);
    notices.push(`${step?.op} picked the seed ${seed}. --seed ${seed} gives the same result again`);
    return { ...step, seed };
  }) as Steps;
}

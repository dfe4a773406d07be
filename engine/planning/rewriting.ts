/** Rewrites the text of a chain that has not been checked yet, as a query's zone requires. */
import { InputError } from '../../columns/errors.ts';
import { MAX_NESTING } from '../../columns/nesting.ts';
import { parseExpression } from '../expression/parser.ts';
import { listItems, tokensOf } from '../expression/source-parts.ts';
import { quotedName } from '../expression/trees.ts';
import type { Registry, Step } from '../step.ts';
import type { StepRequest } from './data.ts';

/** Options whose text is neither an expression nor a time, whatever it looks like. */
export const VERBATIM_OPTIONS = ['op', 'query', 'model', 'save', 'source', 'as'];

type StepRewriter = (step: Step, request: StepRequest) => StepRequest;

/** Rewrites each step, in nested chains too. Whatever is not a chain is left for the planner to refuse. */
export function mapSteps<Steps>(registry: Registry, chain: Steps, rewrite: StepRewriter, depth = 0): Steps {
  if (!Array.isArray(chain) || depth > MAX_NESTING) return chain;
  return chain.map((request: StepRequest | null) => {
    const step = registry.steps.find(({ name }) => name === request?.op);
    if (!step || !request) return request;
    const nested = request.steps ? { steps: mapSteps(registry, request.steps, rewrite, depth + 1) } : {};
    return { ...rewrite(step, request), ...nested };
  }) as Steps;
}

/** Rewrites each text of a step that may be an expression. */
export function mapTexts(request: StepRequest, rewrite: (text: string, option: string) => string): StepRequest {
  const entries = Object.entries(request).map(([option, value]) => {
    if (VERBATIM_OPTIONS.includes(option)) return [option, value];
    const rewritten = (item: unknown): unknown => (typeof item === 'string' ? rewrite(item, option) : item);
    return [option, Array.isArray(value) ? value.map(rewritten) : rewritten(value)];
  });
  return Object.fromEntries(entries);
}

/** An item with `as` and a name is more than one expression. */
function isUnnamed(item: string): boolean {
  try {
    parseExpression(item);
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/**
 * A result without `as` is named after its text. This gives that name outright to each result whose text `willChange`,
 * so that the name stays as the user wrote it.
 */
export function keepingNames<Steps>(registry: Registry, chain: Steps, willChange: (text: string) => boolean): Steps {
  /** The names that the last step with results has been given. A later step may use one without quotes. */
  let keptNames = new Set<string>();
  return mapSteps(registry, chain, (step, request) => {
    const newNames = new Set<string>();
    function withName(item: string): string {
      if (!willChange(item) || !isUnnamed(item)) return item;
      newNames.add(item);
      return `${item} as ${quotedName(item)}`;
    }
    const rewritten = mapTexts(request, (source, option) => {
      if (step.from === 'table' && keptNames.has(source)) {
        newNames.add(source);
        return quotedName(source);
      }
      if (!step.namingOptions?.includes(option) || !willChange(source)) return source;
      return listItems(tokensOf(source)).reduceRight(
        (text, { at, until }) => text.slice(0, at) + withName(text.slice(at, until)) + text.slice(until),
        source,
      );
    });
    if (step.namingOptions) keptNames = newNames;
    return rewritten;
  });
}

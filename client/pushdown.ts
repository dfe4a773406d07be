/**
 * Works out what one chain can need of a file, so that `tidegraph run` can skip the rest of a Parquet file. It looks at
 * the chain's words and not at its plan, since a plan needs the graph. So it errs on the side of reading: a property is
 * needed if its name occurs anywhere in the chain.
 */
import { didYouMean } from '../columns/errors.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import type { Needs } from '../formats/read/needs.ts';

/** The steps that list all properties of the edges. */
const LISTING_STEPS = ['edges', 'triplets', 'elements'];
/** The steps that pass all columns on, and those that give only the columns that they name. */
const STEPS_KEEPING_COLUMNS = ['where', 'sort', 'limit'];
const STEPS_CHOOSING_COLUMNS = ['select', 'aggregate', 'count'];
/** Steps use these properties by default, without naming them. */
const DEFAULT_PROPERTY = /^(type|weight|rating)$/i;

/** Whether all properties of the edges may reach the result. */
function showsAllProperties(chain: readonly StepRequest[]): boolean {
  return chain.some(({ op }, at) => {
    if (!LISTING_STEPS.includes(op)) return false;
    const deciding = chain.slice(at + 1).find((step) => !STEPS_KEEPING_COLUMNS.includes(step.op));
    return !deciding || !STEPS_CHOOSING_COLUMNS.includes(deciding.op);
  });
}

/** Only a first step can limit the time, since any step before it might look outside. */
function neededTime(first: StepRequest | undefined): Pick<Needs, 'from' | 'to'> {
  if (first?.op === 'during') return { from: first.from?.toString(), to: first.to?.toString() };
  if (first?.op === 'at') return { from: first.time?.toString(), to: first.time?.toString() };
  return {};
}

/** Returns nothing if the chain holds another chain, which may need anything. */
export function needsOf(chain: readonly StepRequest[]): Needs | undefined {
  if (chain.some(({ steps }) => steps)) return undefined;

  const showsAll = showsAllProperties(chain);
  const chainText = JSON.stringify(chain.map((step) => Object.values(step))).toLowerCase();
  const words = [...new Set(chainText.match(/\w+/g))];
  function needsProperty(name: string): boolean {
    // A name with other characters than those of a word may stand in the chain quoted or escaped.
    if (showsAll || DEFAULT_PROPERTY.test(name) || /\W/.test(name)) return true;
    if (chainText.includes(name.toLowerCase())) return true;
    // A near miss is read too, so that the error can suggest it.
    return words.some((word) => didYouMean(word, [name]) !== '');
  }
  return { ...neededTime(chain[0]), needsProperty };
}

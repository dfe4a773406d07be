/**
 * Runs property tests, and fails those whose random cases were too trivial to show a fault.
 *
 * Cases are seeded, so a failure repeats. These variables change a run:
 *   SEED=7       draws other cases
 *   RUNS=10      draws ten times as many
 *   NO_SHRINK=1  reports the first case that fails, and looks for no smaller one
 *   SHOW_SEEN=1  prints how many cases showed each thing
 */
import fc from 'fast-check';
import { expect } from 'vitest';

const SEED = Number(process.env.SEED ?? 1);
const MODE_FACTOR = import.meta.env?.MODE === 'long' ? 3 : 1;
const RUNS = MODE_FACTOR * Number(process.env.RUNS ?? 1);

/** A large case can shrink for longer than its test may run, and a time-out would hide the case. */
const SHRINK_MS = Number(process.env.SHRINK_MS ?? 30_000);

/**
 * Checks `holds(value, saw)` on a number of `cases` from `arbitrary`.
 *
 * A case tells what it exercised by calling `saw(name, isTrue)`. The test fails unless more than half of the cases saw
 * each name of `inMost`, and at least a tenth saw each name of `inSome`:
 *
 *   forAll(anyGraph, { cases: 20, inMost: ['rows'], inSome: ['a loop'] }, async (graph, saw) => {
 *     saw('a loop', graph.edges.some(isLoop));
 *     …
 *   });
 *
 * Left to itself, fast-check makes many of its first cases tiny or extreme. Here it does so only if `biased` is set.
 * Tests that share an arbitrary get the same cases, unless they differ in the text `variant`.
 */
export async function forAll(arbitrary, { cases, inMost = [], inSome = [], biased = false, variant = '' }, holds) {
  if (inMost.length + inSome.length === 0) throw new Error('a property test must name what its cases have to show');
  const seenByCase = [];
  let shrinkUntil = Infinity;

  const property = fc.asyncProperty(arbitrary, async (value) => {
    if (Date.now() > shrinkUntil) return;
    const seen = new Set();
    const saw = (name, isTrue) => {
      if (isTrue) seen.add(name);
    };
    try {
      await holds(value, saw);
    } catch (error) {
      if (!fc.PreconditionFailure.isFailure(error)) shrinkUntil = Math.min(shrinkUntil, Date.now() + SHRINK_MS);
      throw error;
    }
    seenByCase.push(seen);
  });
  await fc.assert(property, {
    seed: seedOf(variant),
    numRuns: Math.ceil(cases * RUNS),
    unbiased: !biased,
    endOnFailure: Boolean(process.env.NO_SHRINK),
  });
  expectNotTrivial(seenByCase, inMost, inSome);
}

const seedOf = (variant) => [...variant].reduce((seed, letter) => (31 * seed + letter.charCodeAt(0)) | 0, SEED);

function expectNotTrivial(seenByCase, inMost, inSome) {
  const caseCount = seenByCase.length;
  const countOf = (name) => seenByCase.filter((seen) => seen.has(name)).length;
  const describe = (name) => `${name}: ${countOf(name)} of ${caseCount} cases`;
  if (process.env.SHOW_SEEN) console.log([...inMost, ...inSome].map(describe).join('\n'));

  const tooRare = [
    ...inMost.filter((name) => countOf(name) <= caseCount / 2),
    ...inSome.filter((name) => countOf(name) < caseCount / 10),
  ];
  if (tooRare.length > 0) expect.fail(`the cases were too trivial. They saw ${tooRare.map(describe).join('; ')}`);
}

/** A list of about `least` to `most` values. Unlike an array with a `minLength`, one that fails can shrink to none. */
export function many(arbitrary, least, most = least) {
  const nearlyAlways = fc.option(arbitrary, { nil: undefined, freq: 1000 });
  return fc
    .array(nearlyAlways, { minLength: least, maxLength: most, size: 'max' })
    .map((values) => values.filter((value) => value !== undefined));
}

/** One of several arbitraries, each given as `[weight, arbitrary]`. */
export const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

/** Whether two of the values have the same key. */
export const hasRepeats = (values, keyOf = JSON.stringify) =>
  new Set(values.map((value) => keyOf(value))).size < values.length;

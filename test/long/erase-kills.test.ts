/** Kills at many seeded moments of an erasure. */
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { eraseUnderKills } from '../support/erase-kills.ts';
import { testBed } from '../support/processes.ts';

const KILLS = Number(process.env.KILLS ?? 40);
/** About as many writes as one erasure of the test's graph makes. */
const WRITES = 200;

test('an erasure survives a kill at any moment', { timeout: 30_000 * KILLS }, async () => {
  const seed = Number(process.env.SEED ?? 1);
  // The steps lie closest together at the start, around the write that decides.
  const anyMoment = fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 21, max: WRITES }));
  const moments = [1, ...fc.sample(anyMoment, { seed, numRuns: KILLS - 1, unbiased: true })];
  const outcomes = await eraseUnderKills(testBed(onTestFinished), moments);
  console.log(moments.map((moment, at) => `${moment}: ${outcomes[at]}`).join(', '));
  expect(outcomes).toEqual(expect.arrayContaining(['kept', 'erased']));
});

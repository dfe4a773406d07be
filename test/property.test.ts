/** The helper that every property test relies on to notice trivial cases. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { forAll, many } from './support/property.ts';

/** Runs a property whose cases see "it" at the given rate. */
function seeingEvery(nth, demands) {
  let caseCount = 0;
  return forAll(fc.nat(), { cases: 100, ...demands }, (_, saw) => {
    caseCount++;
    saw('it', caseCount % nth === 0);
  });
}

test('a property passes only if enough cases saw what it names', async () => {
  await seeingEvery(1, { inMost: ['it'] });
  await seeingEvery(5, { inSome: ['it'] });
  await expect(seeingEvery(2, { inMost: ['it'] })).rejects.toThrow('too trivial. They saw it:');
  await expect(seeingEvery(11, { inSome: ['it'] })).rejects.toThrow('too trivial. They saw it:');
  await expect(seeingEvery(1, { inSome: ['another thing'] })).rejects.toThrow('another thing: 0 of');
  await expect(seeingEvery(1, {})).rejects.toThrow('must name');
});

test.skipIf(process.env.NO_SHRINK)('a long list that fails shrinks to the value at fault', async () => {
  const failing = forAll(many(fc.nat(9), 200), { cases: 1, inMost: ['it'] }, (digits) => {
    expect(digits).not.toContain(7);
  });
  await expect(failing).rejects.toThrow('Counterexample: [[7]]');
});

/** Samples and walks draw with the odds that theory gives. Each test also shows that it would notice a bias. */
import { expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { pairs } from './support/sampling-methods.ts';

const cluster = useCluster(2);
const upTo = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((a, b) => a + b, 0);

/** Pearson's test, far enough out that a fair sampler fails about once in 10,000 seeds. */
function fits(outcomes, weights) {
  expect(outcomes.length).toBeGreaterThan(100);
  if (!outcomes.every((outcome) => outcome in weights)) return false;
  const totalWeight = sum(Object.values(weights));
  const terms = Object.entries(weights).map(([name, weight]) => {
    const seen = outcomes.filter((outcome) => outcome === name).length;
    const due = (outcomes.length * weight) / totalWeight;
    return (seen - due) ** 2 / due;
  });
  return sum(terms) < terms.length + 6 * Math.sqrt(2 * terms.length) + 4;
}

/** Loads a small graph many times over. The result samples it, and gives the edges that are left of each copy. */
async function copiesOf(shape, copyCount) {
  const edges = upTo(copyCount).flatMap((copy) =>
    pairs(shape).map(({ src, dst }) => ({ src: src + copy, dst: dst + copy, copy, name: src + dst })),
  );
  const graph = await cluster.load({ edges });
  return async (method, options) => {
    const sample = graph.sample(method, { seed: 3, ...options });
    const rows = await sample.edges().aggregate({ by: 'copy', values: 'list(name) as names' }).rows();
    const left = new Map(rows.map(({ copy, names }) => [copy, names.join(' ')]));
    return upTo(copyCount).map((copy) => left.get(copy) ?? '');
  };
}

/** The chances that one vertex or edge is picked, and that it is not. */
const IN = 0.3;
const OUT = 1 - IN;

test.each([
  ['vertex', {}, 'ab bc', { 'ab bc': IN ** 3, ab: IN * IN * OUT, bc: IN * IN * OUT, '': OUT + IN * OUT * OUT }],
  ['edge', {}, 'ab ab', { 'ab ab': IN * IN, ab: 2 * IN * OUT, '': OUT * OUT }],
  ['neighborhood', {}, 'ab bc', { 'ab bc': IN + OUT * IN * IN, ab: OUT * OUT * IN, bc: OUT * OUT * IN, '': OUT ** 3 }],
  ['neighborhood', { direction: 'out' }, 'ab ac', { 'ab ac': IN, '': OUT }],
  ['neighborhood', { direction: 'in' }, 'ab ac', { 'ab ac': IN * IN, ab: IN * OUT, ac: IN * OUT, '': OUT * OUT }],
])('%s %j includes at the right rates', async (method, options, shape, weights) => {
  const sample = await copiesOf(shape, 8000);
  expect(fits(await sample(method, { fraction: IN, ...options }), weights)).toBe(true);
  expect(fits(await sample(method, { fraction: 1.15 * IN, ...options }), weights)).toBe(false);
});

test('degree and pagerank draw in proportion', async () => {
  // A vertex that is drawn keeps its loop.
  const shape = 'aa bb cc ab ab ab cb';
  const sample = await copiesOf(shape, 10_000);
  const loopsDrawn = async (method) =>
    (await sample(method, { fraction: 0.02 })).flatMap((left) => left.match(/(.)\1/g) ?? []);
  const ranks = await (await cluster.load({ edges: pairs(shape) })).pagerank().rows();
  const degreeWeights = { aa: 4, bb: 5, cc: 2 };
  const rankWeights = Object.fromEntries(ranks.map(({ id, rank }) => [id + id, rank]));

  const byDegree = await loopsDrawn('degree');
  expect(fits(byDegree, degreeWeights)).toBe(true);
  expect(fits(byDegree, rankWeights)).toBe(false);
  const byRank = await loopsDrawn('pagerank');
  expect(fits(byRank, rankWeights)).toBe(true);
  expect(fits(byRank, degreeWeights)).toBe(false);
});

/** For each seed, the ids that one walker visits until it has half of the vertices. */
async function visits(shape, jump, seedCount) {
  const graph = await cluster.load({ edges: pairs(shape), parts: 1 });
  const visitedWith = async (seed) => {
    const rows = await graph.sample('walk', { fraction: 0.5, walkers: 1, jump, seed }).rows();
    const ids = rows.map(({ id }) => id);
    return ids.sort().join('');
  };
  return Promise.all(upTo(seedCount).map(visitedWith));
}

test('a walker favours no part of a ring', async () => {
  expect(fits(await visits('aa bb cc ab bc ca', 0.3, 150), { ab: 1, bc: 1, ac: 1 })).toBe(true);
});

test('a walker takes no edge twice, and jumps as often as it should', async () => {
  // From a, it reaches b unless it jumps, whether or not it takes the loop first. From elsewhere it can only jump.
  const weightsWith = (jump) => {
    const walksToB = (1 - jump) * (0.5 + 0.5 * (1 - jump));
    const byJumps = (1 - walksToB) / 3 + 1 / 3;
    return { ab: walksToB + byJumps, ac: byJumps, ad: byJumps, bc: 2 / 3, bd: 2 / 3, cd: 2 / 3 };
  };
  const outcomes = await visits('ab aa bb cc dd', 0.1, 500);
  expect(fits(outcomes, weightsWith(0.1))).toBe(true);
  expect(fits(outcomes, weightsWith(1))).toBe(false);
});

test.each([
  [{}, { a: 1, c: 2, d: 1 }],
  [{ weight: 'w' }, { a: 2, c: 4, d: 4 }],
  [
    { p: 4, q: 0.5 },
    { a: 1 / 4, c: 2, d: 2 },
  ],
  [
    { p: 0.25, q: 2, weight: 'w' },
    { a: 8, c: 4, d: 2 },
  ],
  [{ timeOrder: true }, { c: 1, d: 1 }],
  [
    { timeOrder: true, weight: 'w', q: 4 },
    { c: 3, d: 1 },
  ],
])('walks with %j step as they should', async (options, weights) => {
  const graph = await cluster.load({
    edges: pairs('ab2 ac1 ba2 bc1 bc3 bd4').map((edge) => ({ ...edge, time: edge.w })),
  });
  const walks = await graph.walks({ length: 2, sources: 'a', perVertex: 20_000, seed: 5, ...options }).rows();
  const third = walks.filter(({ walk }) => walk[1] === 'b').map(({ walk }) => walk[2]);
  expect(fits(third, weights)).toBe(true);
  expect(fits(third, { ...weights, c: 1.2 * weights.c })).toBe(false);
  expect(new Set(walks.filter(({ walk }) => walk[1] !== 'b').map(({ walk }) => walk.join()))).toEqual(new Set(['a,c']));
});

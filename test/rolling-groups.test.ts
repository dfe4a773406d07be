/** Small windows of `rolling` run side by side. That must give what running them one after the other gives. */

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseChain } from '../client/words/chain-words.ts';
import { valueAt } from '../columns/column.ts';
import { combinePlugins } from '../engine/plugins.ts';
import { attempt } from '../engine/superstep/attempt.ts';
import { allGather, locally } from '../engine/superstep/program.ts';
import { registry } from '../steps/registry.ts';
import { windowIn } from '../steps/time/window-groups.ts';
import { runChain, runPrograms } from './support/lockstep.ts';
import { forAll, many } from './support/property.ts';

/** `rolling` with every window by itself, clipped from the whole graph. */
function oneAtATime(step) {
  if (step.name !== 'rolling') return step;
  function plan(...args) {
    const planned = step.plan(...args);
    function* groupsOf(graph) {
      const singles = [];
      for (const group of yield* planned.repeats.groupsOf(graph)) {
        for (const { range } of yield* group.windows()) singles.push(aloneIn(graph, range));
      }
      return singles;
    }
    return { ...planned, repeats: { ...planned.repeats, groupsOf } };
  }
  return { ...step, plan };
}

const aloneIn = (graph, range) => ({ windowCount: 1, windows: () => locally([windowIn(graph, range)]) });
const naiveRegistry = { ...registry, steps: registry.steps.map(oneAtATime) };

const plugins = combinePlugins([]);

function* readRounds(rows) {
  const rounds = [];
  for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
    const linesOf = ({ rowCount, columns }) =>
      Array.from({ length: rowCount }, (_, row) => [...columns.values()].map((each) => valueAt(each, row)).join());
    rounds.push([...batches].flatMap(linesOf));
  }
  return rounds;
}

/** The lines are in the reader's order: by round, and then by shard. */
function run(chain, edges, { steps = registry, checkpoint } = {}) {
  const job = { steps: parseChain(chain.split(' '), []), edges, registry: steps, plugins, read: readRounds };
  const outcome = runChain(job, checkpoint);
  const lines = outcome.results[0].flatMap((_, round) => outcome.results.flatMap((rounds) => rounds[round]));
  return { ...outcome, lines };
}

const runNaively = (chain, edges) => run(chain, edges, { steps: naiveRegistry });

const anyEdges = many(fc.record({ src: fc.nat(7), dst: fc.nat(7), time: fc.nat(17), w: fc.nat(5) }), 60, 90);
const anyRolling = fc.constantFrom('rolling 1', 'rolling 4 --step 1', 'rolling 1 --step 2', 'rolling 2 --expanding');

test.each([
  'degrees',
  'edges then where w>2',
  'pagerank --iterations 4 then sort rank then limit 2',
  'components --strong then k-core then triangles',
  'shortest-paths 0 --weight w then louvain then label-propagation',
  'match (a)-[]->(b);(b)-[]->(c)',
  'edges then aggregate --by src --values sum(w) then collect then sort src',
  'azoom --by length(id) --edges count(*) then edges',
  'walks --seed 1 --length 3',
  'merge-edges then edges then distinct',
])('windows that share supersteps give the same rows in the same order: %s', (chain) =>
  forAll(
    fc.tuple(anyRolling, anyEdges),
    { cases: 2, inMost: ['rows', 'fewer supersteps'], variant: chain },
    ([rolling, edges], saw) => {
      fc.pre(edges.length > 0);
      const shared = run(`${rolling} then ${chain}`, edges);
      const naive = runNaively(`${rolling} then ${chain}`, edges);
      expect(shared.lines).toEqual(naive.lines);
      saw('rows', shared.lines.length > 5);
      // The naive run also takes two supersteps to list the windows of each group.
      saw('fewer supersteps', shared.superstepCount < 0.85 * naive.superstepCount);
    },
  ),
);

const edgesOverTime = (count, weightAt = () => 1) =>
  Array.from({ length: count }, (_, time) => ({ src: time % 5, dst: (time * 3 + 1) % 7, time, w: weightAt(time) }));

test('three hundred windows take fewer supersteps than there are windows', () => {
  const { lines, superstepCount } = run('rolling 1 then degrees then where degree>0', edgesOverTime(300));
  expect(lines.length).toBeGreaterThan(300);
  expect(superstepCount).toBeLessThan(150);
});

test('a job goes on from the checkpoint after any group', () => {
  const chain = 'rolling 1 then pagerank --iterations 3';
  const edges = edgesOverTime(40);
  const whole = run(chain, edges);
  const afterScopes = whole.checkpoints.filter(({ isInLoop }) => !isInLoop);
  expect(afterScopes.length).toBeGreaterThan(5);
  for (const checkpoint of afterScopes) {
    const resumed = run(chain, edges, { checkpoint });
    expect(resumed.lines).toEqual(whole.lines);
    expect(resumed.superstepCount).toBeLessThan(whole.superstepCount);
  }
});

test('a window that fails ends the job with its error, unless a limit is reached before it', () => {
  const edges = edgesOverTime(32, (time) => (time === 30 ? -1 : 1));
  const chain = 'rolling 1 then pagerank --weight w --iterations 2 then count';
  expect(() => run(chain, edges)).toThrow(/weighs -1/);

  const limited = `${chain} then collect then limit 20`;
  expect(run(limited, edges).lines).toEqual(runNaively(limited, edges).lines);
  expect(run(limited, edges).lines).toHaveLength(20);
});

test('windows with too many rows to hold are run one after the other', () => {
  const edges = Array.from({ length: 4 * 480 }, (_, at) => ({
    src: at % 2,
    dst: 1 - (at % 2),
    time: Math.floor(at / 480),
  }));
  const chain = 'rolling 1 then match (a)-[e]->(b);(b)-[f]->(c) then select a.id then collect then count';
  expect(run(chain, edges).lines).toEqual([String(4 * 480 * 240)]);
});

test('when one shard throws, all give up an attempt in the same superstep', () => {
  function* failing(shard, failAt) {
    for (let superstep = 0; superstep <= 2; superstep++) {
      if (shard.index === 1 && superstep === failAt) throw new Error('no');
      if (superstep < 2) yield* allGather(shard, []);
    }
    return 'done';
  }
  const outcomesOf = (failAt) => runPrograms(3, (shard) => attempt(shard, failing(shard, failAt))).results;
  for (const failAt of [0, 1, 2]) expect(outcomesOf(failAt)).toEqual([undefined, undefined, undefined]);
  expect(outcomesOf(undefined)).toEqual(['done', 'done', 'done']);
});

/** Random chains across all families of steps, on one worker and on three. */
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { InputError } from '../dist/index.js';
import { steps as allSteps } from '../steps/registry.ts';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { noise, randomModel } from './support/naive-gnn.ts';
import { forAll } from './support/property.ts';
import { METHODS } from './support/sampling-methods.ts';

const clusters = [useCluster(1), useCluster(3)];
const { write } = scratchFolder(afterAll);
const MODEL = write('model.safetensors', randomModel([1, 3, 2]).bytes);
const TEAMS = write('teams.csv', 'team,floor\nt0,1\nt1,2\n');
const MORE = write('more.csv', 'src,dst\n0,new\n');

/** Most need nothing of the step before, since many steps drop the properties that came in. */
const GRAPH_STEPS = [
  'at 6',
  'current',
  'recent 8',
  'during 2 9',
  'diff 3 8',
  'flatten',
  'reverse',
  'undirected',
  'wzoom 4',
  "wzoom '3 changes' --edges most",
  "azoom --by team --vertices 'count(*) as n'",
  "azoom --by 'length(id)' --edges 'count(*) as w'",
  'azoom --by team --keep-ungrouped',
  'subgraph --vertices "id != \'3\'"',
  "subgraph --edges 'src != dst'",
  "map --vertices 'length(id) as n' --edges '2 as w'",
  'around 0 --hops 2',
  'keep --vertices team',
  `attach --table ${TEAMS} --on team`,
  `union --table ${MORE}`,
  `union --steps '[{"op":"reverse"}]'`,
  "merge-edges --values 'count(*) as w'",
  "aggregate-messages --to-dst 1 --values 'sum(message) as got'",
  'degrees',
  'pagerank --iterations 3',
  'components',
  'components --strong',
  'shortest-paths 0',
  'reachable 0',
  'label-propagation',
  'louvain',
  'triangles',
  'clustering',
  'k-core',
  'als --rating 1 --rank 1 --iterations 1',
  `pregel hops --options '{"source":"0"}'`,
  ...METHODS.map((method) => `sample ${method} --fraction 0.8 --seed 1`),
  'summarize --supernodes 3 --step 5 --starts 1',
  'summarize --method kc --supernodes 4 --starts 1',
  `embed --model ${MODEL} --features 'length(id)'`,
  `predict --model ${MODEL} --features 'length(id) * 0.37'`,
  "match '(a)-[]->(b)-[]->(c)' then select a c then distinct then to-graph --src a --dst c",
  'edges then to-graph',
];
const ENDINGS = [
  'elements',
  'elements',
  'triplets',
  'metrics',
  'stats then select vertices edges start end',
  'walks --length 3 --seed 1',
  "match '(a)-[]->(b); !(b)-[]->(a)'",
  "match '(a)-[e]->(b)-[f]->(c)' --concurrent then count",
  'rolling 5 then degrees',
  'summarize --supernodes 2 --starts 1 then estimate triangles',
  "train --label 'length(id)' --task regression --layers 2 --dimensions 2 --epochs 1",
];
const chainOf = (text) => parseChain(splitWords(text));

const graphs = [];
beforeAll(async () => {
  const vertices = Array.from({ length: 20 }, (_, at) => ({
    id: at % 13,
    team: at % 7 ? `t${at % 3}` : null,
    start: at < 13 ? 0 : 5,
  }));
  const edges = noise(1, 70).map((chance, at) => ({
    src: at % 14,
    dst: Math.floor(Math.abs(chance) * 15),
    w: at % 4,
    ...(at % 3 ? { start: at % 11, end: at % 2 ? null : 12 } : { time: at % 10 }),
  }));
  for (const cluster of clusters) {
    graphs.push(await cluster.load({ vertices, edges: [...edges, { op: 'remove-vertex', id: 9, time: 10 }] }));
  }
});

const rounded = (rows) =>
  rows
    .map((row) =>
      JSON.stringify(row, (_, value) => (typeof value === 'number' ? Math.round(value * 1e3 + 0.123) : value)),
    )
    .sort();

/** These few errors depend on what the steps before have left of the graph, so no plan can foresee them. */
const ERRORS_OF_DATA = /no vertex|nothing to train on|bipartite|both/;

/** Gives the rows that both clusters agree on, or nothing if both refuse the chain. */
async function compare(text) {
  const queries = graphs.map((graph) => graph.pipe(chainOf(text)));
  const [one, three] = await Promise.all(queries.map((query) => query.rows().then(rounded, (error) => error)));
  if (Array.isArray(one)) {
    expect(three, text).toEqual(one);
    return one;
  }
  expect(one, `${text}: ${one.stack}`).toBeInstanceOf(InputError);
  expect(three, text).toBeInstanceOf(InputError);
  if (!ERRORS_OF_DATA.test(one.message)) await expect(queries[0].explain(), text).rejects.toThrow(one.message);
  return undefined;
}

test('every step that makes a graph is among those that are combined', () => {
  const used = GRAPH_STEPS.flatMap(chainOf).map(({ op }) => op);
  expect(allSteps.filter(({ name, to }) => to === 'graph' && !used.includes(name)).map(({ name }) => name)).toEqual([
    'rolling',
    'view',
  ]);
});

const anyGraphStep = fc.constantFrom(...GRAPH_STEPS);
const anyEnding = fc.constantFrom(...ENDINGS);

test('a chain gives the same on 1 and 3 workers, or is refused before it starts', () =>
  forAll(
    fc.tuple(fc.array(anyGraphStep, { minLength: 2, maxLength: 4 }), anyEnding),
    { cases: 40, inMost: ['rows'], inSome: ['a refusal'] },
    async ([steps, ending], saw) => {
      const rows = await compare([...steps, ending].join(' then '));
      saw('rows', rows?.length > 0);
      saw('a refusal', rows === undefined);
    },
  ));

// Random chains leave some steps out, or reach them with nothing to work on.
test.each(GRAPH_STEPS.map((step) => [step.replace(/\S*[/]/, ''), step]))(
  'by itself, %s gives the same vertices and edges on 1 and 3 workers',
  async (_, step) => {
    // `als` needs users and items apart.
    const start = step.startsWith('als') ? "subgraph --edges 'src < 7 and dst >= 7' then " : '';
    const rows = await compare(`${start}${step} then elements`);
    expect(rows?.length).toBeGreaterThan(3);
  },
);

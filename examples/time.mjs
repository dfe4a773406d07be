// A walk through the steps of time, on three students and two joint papers. Run it with: node examples/time.mjs
import { join } from 'node:path';
import { embedded } from 'tidegraph';

const tide = await embedded();
const [vertices, edges] = ['people.csv', 'papers.csv'].map((name) => join(import.meta.dirname, 'school', name));
const graph = await tide.load('school', { vertices, edges });

async function show(title, query) {
  console.log(`\n${title}`);
  console.table(await query.rows());
}

await show('The history: Bob has two states', graph.vertices().sort('id', 'start'));
await show('A snapshot has no times', graph.at(3).sort('id'));
await show('What happened between 3 and 8', graph.diff(3, 8).sort('id'));

const schools = graph.azoom({ by: 'school', vertices: 'count(*) as students' });
await show('Schools in place of people', schools.vertices().sort('id', 'start'));
await show('The papers follow, but only from when Bob has a school', schools.edges().sort('id'));

await show('Who is there for all of a quarter', graph.wzoom(3, { vertices: 'all' }).vertices().sort('id'));
await show('The two zooms together', schools.wzoom(3, { resolve: 'first' }).vertices().sort('id', 'start'));
await show('The best-connected person of each quarter', graph.rolling(3).degrees().sort('degree desc').limit(1));
await show(
  "When Ann's idea can reach each of them",
  graph.reachable('ann').select('id', 'reachedAt').distinct().sort('id'),
);
await tide.close();

// Tables, an algorithm and a pattern in one query: who has the same taste, even where they have not rated the same things?
// It is the pipeline of Listing 3 in the GraphFrames paper. Run it with: node examples/recommend.mjs
import { join } from 'node:path';
import { embedded } from 'tidegraph';

const file = (name) => join(import.meta.dirname, 'shop', name);
const tide = await embedded();
const ratings = await tide.load('shop', { edges: file('ratings.csv') });

// A predicted rating for every user and product.
const predicted = ratings
  .degrees()
  .als({ rank: 2, iterations: 20 })
  .match('(user); (product)')
  .where('user.outDegree > 0 and product.inDegree > 0')
  .select('user', 'product', 'round(dot(user.factors, product.factors), 1) as rating');
console.log('Predicted ratings');
console.table(await predicted.where("user = 'ann'").sort('rating desc').rows());

// Those become a graph, with edges between products that are bought together.
const alike = predicted
  .toGraph({ src: 'user', dst: 'product' })
  .union({ table: file('cobought.csv') })
  .match('(u)-[r1]->(p)-[:cobought]->(q); (u)-[r2]->(q); (v)-[r3]->(p); (v)-[r4]->(q)')
  .where('u < v and r1.rating > 3 and r2.rating > 3 and r3.rating > 3 and r4.rating > 3')
  .aggregate({ by: ['u', 'v'], values: 'count(*) as pairs' });
console.log('Users who would both like a pair of products that go together');
console.table(await alike.sort('u', 'v').rows());
await tide.close();

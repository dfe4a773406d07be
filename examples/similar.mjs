// Trains a model, keeps its vectors current on a stream, and asks for similar vertices. Run it with: node examples/similar.mjs
import { embedded } from 'tidegraph';

const CLUBS = ['chess', 'choir', 'rowing'];
const members = CLUBS.flatMap((club, side) =>
  // Features say little about the club: most of it is in who writes to whom.
  Array.from({ length: 20 }, (_, at) => ({
    id: `${club}-${at}`,
    club,
    features: CLUBS.map((_, cell) => Number(cell === (at % 2 ? side : at % 3))),
  })),
);
const letters = members.flatMap(({ id, club }, at) =>
  [1, 2, 5].map((step) => ({ src: id, dst: `${club}-${(at + step) % 20}`, start: 0 })),
);

const tide = await embedded();
const graph = await tide.load('clubs', { vertices: members, edges: letters, undirected: true });
const epochs = await graph.train({ label: 'club', layers: [16], epochs: 60, save: 'clubs' }).rows();
console.log(`accuracy on members whose club it was not told: ${epochs.at(-1).testScore}`);
await tide.createView('clubs', 'vectors', graph.current().embed({ model: 'clubs' }));

async function after(news, events) {
  await tide.ingest('clubs', events);
  const near = await graph.view('vectors').nearest('zoe', { k: 3 }).rows();
  console.log(`${news}\n  she is most like ${near.map(({ id }) => id).join(', ')}`);
}

const writes = (club, start) => [1, 3, 5].map((at) => ({ src: 'zoe', dst: `${club}-${at}`, start }));
await after('zoe writes to three singers', writes('choir', 1));
await after('zoe drops them for three rowers', [{ op: 'remove-vertex', id: 'zoe', time: 2 }, ...writes('rowing', 3)]);
await tide.close();

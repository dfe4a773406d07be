// What the folder of each format holds. Never change what a format's folder was made from: add to it for the next
// format.

const PAYMENTS = Array.from({ length: 40 }, (_, at) => ({
  id: at % 4 ? undefined : `p${at % 12}`,
  src: at % 4 ? `näme ${at % 7}` : 'ann',
  dst: at % 4 ? at % 5 : '12345678901234567890',
  start: `2024-03-${10 + (at % 9)}`,
  end: at % 3 ? undefined : '2024-04-01',
  amount: at / 8,
  flagged: at % 2 === 0,
  note: at % 6 ? `n${at}` : null,
  vector: [at, 0.5],
}));

export const graphsOf = (format) => ['dated', 'kept', 'plain', ...(format >= 2 ? ['typed'] : [])];

export const BATCH = [
  { op: 'vertex', id: 'ann', start: '2024-03-15', school: 'CMU' },
  { op: 'remove-vertex', id: 3, time: '2024-03-16' },
  { op: 'remove-edge', id: 'p4', time: '2024-03-17' },
  { op: 'remove-edge', src: 'näme 1', dst: 1, time: '2024-03-18' },
];

/** They wait in the event stream, behind a bad one. */
export const PUBLISHED = [{ src: 'late', dst: 'comer' }];

/** A graph with declared types that has been altered and erased from. Erasing moves the records of all graphs. */
async function fillTyped(tide) {
  await tide.create('typed', { timeUnit: 'tick', types: { zip: 'text', fee: 'number' }, maxAhead: '50', parts: 2 });
  await tide.ingest('typed', [
    { src: 'ann', dst: 'bob', time: 1, zip: '10001', amount: '1.50' },
    { src: 'bob', dst: 'cat', time: 2, zip: '02134', amount: 'much' },
    { src: 'cat', dst: 'erased', time: 3, amount: 7 },
  ]);
  await tide.alter('typed', { types: { amount: 'number' } });
  await tide.erase('typed', { ids: ['erased'] });
  await tide.ingest('typed', [{ src: 'cat', dst: 'ann', time: 4, amount: 'N/A' }]);
}

export async function fill(tide, format) {
  const vertices = [{ id: 'ann', start: '2024-03-01', school: 'MIT' }];
  await tide.load('dated', { edges: PAYMENTS, vertices, parts: 3 });
  await tide.ingest('dated', BATCH, { batchId: 'batch-1' });
  await tide.create('kept', { retention: '10', timeUnit: 'tick', undirected: true, parts: 2 });
  for (const time of [1, 15, 20]) await tide.ingest('kept', [{ src: time, dst: time + 5, time }]);
  await tide.load('plain', {
    edges: [
      { src: 1, dst: 2 },
      { src: 2, dst: '07' },
    ],
    parts: 2,
    partition: 'hash',
  });
  if (format >= 2) await fillTyped(tide);
}

// What the folder of views of each format holds: one view for each way of keeping a view current.
// Never change what a format's folder was made from. Add to it for the next format.

const PEOPLE = 12;

const person = (id) => ({ op: 'vertex', id, start: 0, team: `t${id % 3}`, features: [id % 2, (id % 5) / 4, 1] });

/** Six payments at each of these times. */
function paymentsAt(...times) {
  return times.flatMap((time) =>
    Array.from({ length: 6 }, (_, at) => ({
      src: (5 * time + at) % PEOPLE,
      dst: (time * time + 7 * at + 1) % PEOPLE,
      start: time,
      end: at % 2 === 0 ? time + 3 : undefined,
      amount: 1 + ((time + at) % 4),
    })),
  );
}

const TRAINING = { label: 'team', layers: [4], epochs: 3, seed: 1 };

export const VIEWS = {
  totals: (graph) => graph.edges().aggregate({ by: 'src', values: ['sum(amount)', 'max(amount)'] }),
  paths: (graph) => graph.recent(4).match('(a)-[]->(b)-[]->(c)').select('a', 'b', 'c'),
  teams: (graph) => graph.azoom({ by: 'team', edges: 'count(*) as n' }).edges(),
  windows: (graph) => graph.wzoom(4).vertices().select('id', 'start', 'end'),
  ranks: (graph) => graph.pagerank().sort('rank desc').limit(5),
  kc: (graph) => graph.summarize({ supernodes: 3, step: 1, window: 3, horizon: 2, method: 'kc', output: 'members' }),
  mc: (graph) => graph.summarize({ supernodes: 3, step: 1, window: 3, horizon: 2, method: 'mc', output: 'members' }),
  trainer: (graph) => graph.train({ ...TRAINING, afterLabels: 100, save: 'retrained' }),
  vectors: (graph) => graph.current().embed({ model: 'model' }).select('id', 'embedding'),
};

/** Sent after the folder has been opened again. One is late, but within the summaries' horizon. */
export const LATER_EVENTS = [...paymentsAt(9, 11, 12), { op: 'remove-vertex', id: 4, time: 12 }];

export async function rowsOfViews(tide) {
  const rows = {};
  for (const name of Object.keys(VIEWS)) rows[name] = await tide.graph('pay').view(name).rows();
  return rows;
}

export async function fillViews(tide) {
  await tide.create('pay', { timeUnit: 'tick', parts: 4 });
  await tide.ingest('pay', [...Array.from({ length: PEOPLE }, (_, id) => person(id)), ...paymentsAt(1, 2, 3, 4)]);
  await tide
    .graph('pay')
    .train({ ...TRAINING, save: 'model' })
    .rows();
  for (const [name, chain] of Object.entries(VIEWS)) await tide.createView('pay', name, chain(tide.graph('pay')));
  // The last batch is too late for the summaries. One that had lost its stored state would show other rows.
  for (const events of [paymentsAt(5, 6, 7), paymentsAt(8, 9, 10), [...paymentsAt(1, 2), person(PEOPLE)]]) {
    await tide.ingest('pay', events);
    await rowsOfViews(tide);
  }
}

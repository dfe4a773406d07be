// Makes a data folder with views whose values format 2 computed in doubles, and records the rows that it gave:
//
//     node test/formats/write-arithmetic-views.mjs CHECKOUT
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { copyData, withService } from './release-service.mjs';

const VIEWS = {
  medians: (graph) => graph.edges().aggregate({ by: 'src', values: ['median(fee) as m', 'quantile(fee, 0.9) as q'] }),
  computed: (graph) => graph.edges().select('src', 'wei + 1 as next', '-wei as debt', 'cast(wei as integer) as whole'),
  odd: (graph) => graph.edges().where('wei % 2 = 1').select('src', 'dst'),
  mapped: (graph) => graph.map({ edges: 'wei + 1 as next' }).degrees(),
  saved: (graph) => graph.edges().select('src', 'wei * 2 as next').sort('next').limit(3),
};

const EDGES = [
  { src: 'a', dst: 'b', fee: 0.1, wei: 1500000000000000001n },
  { src: 'a', dst: 'c', fee: 0.2, wei: 900 },
  { src: 'b', dst: 'c', fee: 0.1, wei: 7 },
  { src: 'b', dst: 'd', fee: 0.7, wei: 9000000000000000003n },
];

const [checkout] = process.argv.slice(2);
const target = join(import.meta.dirname, '2-arithmetic-views');
const data = mkdtempSync(join(tmpdir(), 'tidegraph-format-'));
const rows = {};
await withService({ checkout, data }, async (tide) => {
  const graph = tide.graph('pay');
  await tide.create('pay', { parts: 2 });
  await tide.ingest('pay', EDGES);
  for (const [name, chain] of Object.entries(VIEWS)) {
    await tide.createView('pay', name, chain(graph));
    rows[name] = await graph.view(name).rows();
  }
  // The journal gets a view's latest refresh once the view has been idle for a second.
  await sleep(3000);
});
copyData(data, join(target, 'data'));
writeFileSync(join(target, 'rows.json'), JSON.stringify(rows));
rmSync(data, { recursive: true });

// Makes a data folder with views of the algorithms that formats 1 and 2 recomputed, and whose rows they stored:
//
//     node test/formats/write-algorithm-views.mjs FORMAT CHECKOUT
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { copyData, withService } from './release-service.mjs';

const VIEWS = {
  degrees: (graph) => graph.degrees(),
  components: (graph) => graph.current().components(),
  triangles: (graph) => graph.triangles().select('id', 'triangles'),
  // The last digits of these sums depend on the order in which a release adds.
  sums: (graph) => graph.clustering().aggregate({ values: ['sum(clustering / 7 + id / 3) as total'] }),
};

const VERTEX_COUNT = 30;

/** A ring, with a chord at every third vertex. */
const edges = Array.from({ length: VERTEX_COUNT }, (_, src) =>
  (src % 3 === 0 ? [1, 2] : [1]).map((distance) => ({ src, dst: (src + distance) % VERTEX_COUNT, start: 1 })),
).flat();

const [format, checkout] = process.argv.slice(2);
const data = mkdtempSync(join(tmpdir(), 'tidegraph-format-'));
await withService({ checkout, data }, async (tide) => {
  await tide.create('ring', { timeUnit: 'tick', parts: 4 });
  await tide.ingest('ring', edges);
  for (const [name, chain] of Object.entries(VIEWS)) await tide.createView('ring', name, chain(tide.graph('ring')));
  // The journal gets a view's latest refresh once the view has been idle for a second.
  await sleep(3000);
});
copyData(data, join(import.meta.dirname, `${Number.parseInt(format, 10)}-algorithm-views/data`));
rmSync(data, { recursive: true });

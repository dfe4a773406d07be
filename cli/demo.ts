/** `tidegraph demo`: a few queries on a made-up month of payments, each shown as it would be typed. */

import { Tide } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { hashPair } from '../columns/hash.ts';
import { writeOut } from '../formats/write/destination.ts';
import { GRAPH, printChain, withCluster } from './session.ts';
import { showNotice } from './terminal.ts';

const TOWNS = ['north', 'east', 'south', 'west', 'harbour'];
const ACCOUNTS_PER_TOWN = 400;
const PAYMENTS = 50_000;
const MONTH_MS = 30 * 86_400_000;

const chance = (payment: number, draw: number): number => (hashPair(payment, draw) >>> 0) / 2 ** 32;

function* accounts(): Generator<object> {
  for (const town of TOWNS)
    for (let number = 0; number < ACCOUNTS_PER_TOWN; number++) yield { id: `${town}-${number}`, town };
}

/** Nine payments in ten stay in town, and a few accounts in each receive most of them. */
function* payments(): Generator<object> {
  for (let payment = 0; payment < PAYMENTS; payment++) {
    const home = TOWNS[Math.floor(chance(payment, 0) * TOWNS.length)];
    const away = chance(payment, 1) < 0.9 ? home : TOWNS[Math.floor(chance(payment, 2) * TOWNS.length)];
    yield {
      src: `${home}-${Math.floor(chance(payment, 3) * ACCOUNTS_PER_TOWN)}`,
      dst: `${away}-${Math.floor(chance(payment, 4) ** 3 * ACCOUNTS_PER_TOWN)}`,
      time: new Date(Date.UTC(2024, 3, 1) + Math.floor((payment / PAYMENTS) * MONTH_MS)),
      amount: Math.round(500 * Math.exp(5 * chance(payment, 5) ** 2)) / 100,
    };
  }
}

const TOUR = {
  'How large is it?': 'stats',
  'Where does the money end up?':
    "pagerank --weight amount then sort 'rank desc' then select id town rank then limit 5",
  'Do the payments alone reveal the towns?':
    "louvain then aggregate --by community --by town --values 'count(*) as accounts' then sort 'accounts desc' then limit 5",
  'How much crosses between towns each week?': `triplets then where 'src.town != dst.town' then aggregate --by "date_trunc('week', start) as week" --values 'round(sum(amount)) as total' then sort week`,
};

const DRAWN = 'sample edge --fraction 0.12 --seed 1';

export function demo({ ui }: { ui?: boolean }): Promise<void> {
  return withCluster({ keepsTraces: ui }, async (cluster) => {
    await new Tide(cluster, showNotice).load(GRAPH, { vertices: accounts(), edges: payments() });
    await writeOut(`A made-up month of payments between accounts in ${TOWNS.length} towns.\n`);
    for (const [question, line] of Object.entries(TOUR)) {
      await writeOut(`\n${question}\n$ tidegraph run EDGES --vertices ACCOUNTS ${line}\n\n`);
      await printChain(cluster, GRAPH, parseChain(splitWords(line)), { format: 'table' });
    }
    await writeOut(
      '\nNow try a file of your own: tidegraph run edges.csv pagerank. `tidegraph help` lists the steps.\n',
    );
    if (ui) await (await import('./ui.ts')).withDashboard(cluster, `explore?${new URLSearchParams({ q: DRAWN })}`);
  });
}

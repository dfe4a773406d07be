/** `tidegraph demo`: a few queries on a made-up month of payments, each shown as it would be typed. */
import { Tide } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { hashPair } from '../columns/hash.ts';
import { writeOut } from '../formats/write/destination.ts';
import { EMBEDDED_GRAPH, printChain, withCluster } from './session.ts';
import { showNotice } from './terminal.ts';

const TOWNS = ['north', 'east', 'south', 'west', 'harbour'];
const ACCOUNTS_PER_TOWN = 400;
const PAYMENT_COUNT = 50_000;
const SHARE_WITHIN_TOWN = 0.9;
const MONTH_START = Date.UTC(2024, 3, 1);
const MONTH_MS = 30 * 86_400_000;

const CHAINS_BY_QUESTION = {
  'How large is it?': 'stats',
  'Where does the money end up?':
    "pagerank --weight amount then sort 'rank desc' then select id town rank then limit 5",
  'Do the payments alone reveal the towns?':
    "louvain then aggregate --by community --by town --values 'count(*) as accounts' then sort 'accounts desc' then limit 5",
  'How much crosses between towns each week?': `triplets then where 'src.town != dst.town' then aggregate --by "date_trunc('week', start) as week" --values 'round(sum(amount)) as total' then sort week`,
};

/** With `--ui`, the dashboard opens on this chain, whose graph is small enough to draw. */
const DRAWN_CHAIN = 'sample edge --fraction 0.12 --seed 1';

function* accounts(): Generator<object> {
  for (const town of TOWNS) {
    for (let number = 0; number < ACCOUNTS_PER_TOWN; number++) yield { id: `${town}-${number}`, town };
  }
}

/** Most payments stay within their town, a few accounts in each town receive most of them, and most are small. */
function makePayment(number: number): object {
  // Each draw is a number from 0 up to 1. It comes from a hash, so that every run has the same payments.
  const draw = (drawIndex: number): number => (hashPair(number, drawIndex) >>> 0) / 2 ** 32;
  const townAt = (share: number): string => TOWNS[Math.floor(share * TOWNS.length)];
  const accountAt = (town: string, share: number): string => `${town}-${Math.floor(share * ACCOUNTS_PER_TOWN)}`;

  const payerTown = townAt(draw(0));
  const payeeTown = draw(1) < SHARE_WITHIN_TOWN ? payerTown : townAt(draw(2));
  const cents = Math.round(500 * Math.exp(5 * draw(5) ** 2));
  return {
    src: accountAt(payerTown, draw(3)),
    dst: accountAt(payeeTown, draw(4) ** 3),
    time: new Date(MONTH_START + Math.floor((number / PAYMENT_COUNT) * MONTH_MS)),
    amount: cents / 100,
  };
}

function* payments(): Generator<object> {
  for (let number = 0; number < PAYMENT_COUNT; number++) yield makePayment(number);
}

export function demo({ ui }: { ui?: boolean }): Promise<void> {
  return withCluster({ keepsTraces: ui }, async (channel) => {
    await new Tide(channel, showNotice).load(EMBEDDED_GRAPH, { vertices: accounts(), edges: payments() });
    await writeOut(`A made-up month of payments between accounts in ${TOWNS.length} towns.\n`);

    for (const [question, chain] of Object.entries(CHAINS_BY_QUESTION)) {
      await writeOut(`\n${question}\n$ tidegraph run EDGES --vertices ACCOUNTS ${chain}\n\n`);
      await printChain(channel, EMBEDDED_GRAPH, parseChain(splitWords(chain)), { format: 'table' });
    }
    await writeOut(
      '\nNow try a file of your own: tidegraph run edges.csv pagerank. `tidegraph help` lists the steps.\n',
    );

    if (!ui) return;
    const { withDashboard } = await import('./ui.ts');
    await withDashboard(channel, `explore?${new URLSearchParams({ q: DRAWN_CHAIN })}`);
  });
}

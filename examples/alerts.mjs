// Alerts for money that goes round three accounts in time order, on a live stream. Run it with: node examples/alerts.mjs
// With `connect()` in place of `embedded()`, the same runs against a service, and the view outlives this program.
import { embedded, patterns } from 'tidegraph';

const tide = await embedded();
const payments = await tide.create('payments');
const cycles = payments
  .recent('1 day')
  .match(patterns.cycle(3), { distinct: true })
  .where('e1.start < e2.start and e2.start < e3.start and e3.amount > 0.8 * e1.amount')
  .select('a', 'b', 'c', 'e1.amount as sent', 'e3.amount as returned');
await tide.createView('payments', 'cycles', cycles);

const changes = tide.watch('payments', 'cycles');
await changes.next(); // The rows so far, which are none.

async function pay(src, dst, amount, time, expectsNews) {
  console.log(`${time}  ${src} pays ${dst} ${amount}`);
  await tide.ingest('payments', [{ src, dst, amount, time }]);
  if (!expectsNews) return;
  const { added, removed } = (await changes.next()).value;
  for (const { a, b, c, sent, returned } of added)
    console.log(`  ALERT: ${a} > ${b} > ${c} > ${a}, ${returned} of ${sent}`);
  for (const { a, b, c } of removed) console.log(`  over: ${a} > ${b} > ${c} > ${a} is more than a day old`);
}

await pay('ann', 'bob', 1000, '2024-03-01T09:00Z');
await pay('bob', 'cat', 990, '2024-03-01T10:00Z');
await pay('cat', 'ann', 980, '2024-03-01T11:00Z', true);
await pay('dan', 'eve', 500, '2024-03-01T12:00Z');
await pay('fay', 'dan', 490, '2024-03-01T15:00Z');
await pay('eve', 'fay', 495, '2024-03-01T13:00Z', true); // It comes late, and completes a cycle in the past.
await pay('gus', 'ann', 5, '2024-03-02T10:00Z', true);
await tide.close();

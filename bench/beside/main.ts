/**
 * Times this build beside another, to see whether a change has made anything slower:
 *
 *     npm run bench:beside ../earlier-checkout [SETTING...]
 *
 * The two take turns at each kind of work, so that a slow spell of the machine hits both. The table has the median
 * of the ratios of those pairs, and their quartiles. If the builds give different answers, the run stops.
 */
import assert from 'node:assert/strict';
import { resolve } from 'node:path';
import { inProject } from '../inputs.ts';
import { inSeconds } from '../report.ts';
import { openBuild, type Work } from './build.ts';
import { SETTINGS } from './settings.ts';

/** Each kind of work is repeated for about this long, and at least so often. */
const BUDGET_SECONDS = Number(process.env.BENCH_SECONDS ?? 10);
const MIN_PAIRS = 6;
/** If it is set, only the work whose name matches is timed. */
const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');

/** The last digits of a sum may differ from run to run. */
function comparable(answer: unknown): string {
  return JSON.stringify(answer, (_, value) => (typeof value === 'number' ? value.toPrecision(10) : value));
}

async function secondsOf(work: Work): Promise<number> {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))];
}

/** Gives a row of the table. The first run of each build checks the answer and warms it up, and is not timed. */
async function compare(name: string, ours: Work, theirs: Work): Promise<string> {
  assert.equal(comparable(await ours()), comparable(await theirs()), `the builds differ in: ${name}`);

  const ourSeconds: number[] = [];
  const theirSeconds: number[] = [];
  const deadline = performance.now() + 1000 * BUDGET_SECONDS;
  for (let pair = 0; pair < MIN_PAIRS || performance.now() < deadline; pair++) {
    // Whichever goes second may pay for the garbage of the first, so they swap places each time.
    if (pair % 2 === 0) ourSeconds.push(await secondsOf(ours));
    theirSeconds.push(await secondsOf(theirs));
    if (pair % 2 === 1) ourSeconds.push(await secondsOf(ours));
  }

  const ratios = ourSeconds.map((seconds, pair) => seconds / theirSeconds[pair]);
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(2));
  const times = [ourSeconds, theirSeconds].map((seconds) => inSeconds(quantile(seconds, 0.5)));
  return `| ${[name, ...times, `${middle}×`, `${low} to ${high}`, ratios.length].join(' | ')} |`;
}

const [otherFolder, ...chosen] = process.argv.slice(2);
if (!otherFolder) throw new Error('name the folder of another checkout, in which `npm run build` has been run');
const thisBuild = await openBuild(inProject('.'));
const otherBuild = await openBuild(resolve(otherFolder));

console.log(
  '| Work | This build | The other | Time ratio | Quartiles | Pairs |\n| --- | --- | --- | --- | --- | --- |',
);
for (const settingName of chosen.length > 0 ? chosen : SETTINGS.keys()) {
  const open = SETTINGS.get(settingName);
  if (!open) throw new Error(`there is no setting ${settingName}. Choose from ${[...SETTINGS.keys()].join(', ')}`);
  const ours = await open(thisBuild);
  const theirs = await open(otherBuild);
  try {
    for (const [name, work] of Object.entries(ours.work)) {
      if (ONLY.test(name)) console.log(await compare(name, work, theirs.work[name]));
    }
  } finally {
    await ours.close();
    await theirs.close();
  }
}

/**
 * Every command and code block in the README and the docs. The rows that each `run` and `query` prints are held against
 * the answers in support/examples/. The README's program is run in package.test.ts.
 */

import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { connect } from '../dist/index.js';
import { cli, shell, tidegraph } from './support/command.ts';
import { ANSWERS, QUERY_ANSWERS } from './support/examples/answers.ts';
import { PEOPLE } from './support/examples/data.ts';
import { LEARNING_ANSWERS, LEARNING_QUERY_ANSWERS } from './support/examples/learning-answers.ts';
import { root } from './support/files.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, sharedBed, testBed } from './support/processes.ts';

const read = (path) => readFileSync(join(root, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const blocksOf = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)\`\`\``, 'gms'))].map(([, text]) => text);

// The reference comes last, since it uses a view that another page makes.
const lines = [...PAGES.filter((page) => page !== 'docs/steps.md'), 'docs/steps.md']
  .flatMap((page) => blocksOf(page, 'sh'))
  .flatMap((block) => block.replaceAll('\\\n', '').trim().split('\n'))
  .map((line) => line.replace(/ +(& +)?# .*/, ''));
const isAlone = (line) => /^tidegraph (run|help|inspect)/.test(line) && !/\bweekly\b/.test(line);

/**
 * Most of the step reference's fifty examples read these files. To start a process for each takes a minute, so
 * `npm test` sends their chains to one service that has the files loaded. `npm run test:long` runs them as they stand.
 */
const REFERENCE_FILES = 'payments.csv --vertices people.csv';
const REFERENCE_COMMAND = `tidegraph run ${REFERENCE_FILES} `;
const REFERENCE_LINES = new Set(blocksOf('docs/steps.md', 'sh').map((block) => block.trim()));

function needsOwnProcess(line) {
  if (import.meta.env.MODE === 'long' || !REFERENCE_LINES.has(line)) return true;
  const namesFurtherFile = /--(plugin|table|model|save) /.test(line);
  return namesFurtherFile || !line.startsWith(REFERENCE_COMMAND);
}

/** Returns the check of an example's rows. An example without one fails, so that none goes unchecked. */
function answerTo(line) {
  const chain = line.replace(/ +/g, ' ').replace(/^tidegraph run (payments.csv )?(--vertices people.csv )?/, '');
  const answer = ANSWERS[chain] ?? LEARNING_ANSWERS[chain] ?? QUERY_ANSWERS[chain] ?? LEARNING_QUERY_ANSWERS[chain];
  expect(answer, `the answer to: ${chain}`).toBeDefined();
  return answer(line.startsWith(REFERENCE_COMMAND) ? PEOPLE : undefined);
}

async function rowsOfCommand(line) {
  const asJson = line.replace(/^tidegraph (run|query)/, '$& --format jsonl');
  const { stdout, stderr, code } = await shell(asJson, { cwd, env: { TIDEGRAPH_NATS: url } });
  expect(code, stderr).toBe(0);
  const jsonLines = stdout.trim().split('\n');
  return jsonLines.map((json) => JSON.parse(json));
}

function rowsOfChain(line) {
  const chain = parseChain(splitWords(line.slice(REFERENCE_COMMAND.length)));
  return tide.graph('reference').pipe(chain).rows();
}

async function givesItsAnswer(line) {
  const printsRows = /^tidegraph (run|query) /.test(line) && !/ --(out|explain) /.test(line);
  if (!printsRows) return succeeds(line);
  const check = answerTo(line);
  check(await (needsOwnProcess(line) ? rowsOfCommand(line) : rowsOfChain(line)));
}

const bed = sharedBed();
const cwd = join(bed.folder, 'examples');
let url;
let client;
let tide;

beforeAll(async () => {
  cpSync(join(root, 'examples'), cwd, { recursive: true });
  ({ url } = await bed.serve('serve', ['--workers', 1]));
  client = bed.closing(await plainClient(url));
  tide = bed.closing(await connect({ servers: url, onNotice() {} }));
  await succeeds(`tidegraph load reference ${REFERENCE_FILES}`);
});

async function succeeds(line) {
  const { stdout, stderr, code } = await shell(line, { cwd, env: { TIDEGRAPH_NATS: url } });
  expect(code, stderr).toBe(0);
  if (/^tidegraph (run|query|help|inspect)(?!.*--out )/.test(line)) {
    expect(stdout.trim().split('\n').length).toBeGreaterThan(1);
  }
}

describe.concurrent('by itself', () => test.each([...new Set(lines.filter(isAlone))])('%s', givesItsAnswer));

test.each(lines.filter((line) => !isAlone(line)))('%s', async (line) => {
  const [program, command, ...words] = splitWords(line);
  const own = testBed(onTestFinished);
  if (program === 'npm') expect([...Object.keys(JSON.parse(read('package.json')).scripts), 'link']).toContain(command);
  else if (program === 'nats') await client.ask(words[0].replace('tidegraph.', ''), words[1]);
  else if (command === 'serve' || command === 'worker') {
    const bus = line.includes('--nats') && (await own.nats('bus', await freePort())).url;
    const given = words.map((word, at) =>
      words[at - 1] === '--data' ? join(own.folder, 'data') : word.replace(/nats:\/\/[A-Z]+(:\d+)?/g, bus),
    );
    await own
      .start(command, process.execPath, [cli, command, ...given], {
        TIDEGRAPH_HTTP_PORT: '0',
        TIDEGRAPH_WORKERS: '1',
        ...(!bus && { TIDEGRAPH_PORT: '0' }),
      })
      .logged('started');
  } else if (command === 'watch') {
    const watch = own.start('watch', 'sh', ['-c', 'exec "$@" >&2', 'sh', process.execPath, cli, command, ...words], {
      TIDEGRAPH_NATS: url,
    });
    await eventually(() => expect(watch.lines.join()).toMatch(/change,version|no rows yet/));
  } else if (command === 'query') await givesItsAnswer(line);
  else await succeeds(line);
});

test('the events and the JavaScript', async () => {
  for (const [at, page] of ['docs/input.md', 'docs/nats.md'].entries()) {
    const events = blocksOf(page, 'json')[0]
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(await tide.ingest(`events-${at}`, events)).toMatchObject({ accepted: events.length });
  }
  const chains = PAGES.flatMap((page) => blocksOf(page, 'js')).flatMap((block) => block.trim().split('\n'));
  for (const chain of chains) {
    expect(await new Function('graph', `return ${chain}`)(tide.graph('payments')).rows()).not.toEqual([]);
  }
});

test('the step reference is current', async () => {
  expect(read('docs/steps.md')).toBe((await tidegraph(['help', '--markdown'])).stdout);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    read(path)
      .match(/^#+ .*/gm)
      .map((title) =>
        title
          .replace(/^#+ |[^\w -]/g, '')
          .replaceAll(' ', '-')
          .toLowerCase(),
      );
  for (const [, file, anchor] of read(page).matchAll(/\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)/g)) {
    const path = file ? join(dirname(page), file) : page;
    expect(existsSync(join(root, path)), path).toBe(true);
    if (anchor) expect(anchorsOf(path)).toContain(anchor);
  }
});

/** Follows docs/adding-a-step.md in a copy of the source, and runs the steps that the page adds. */
import { execFile } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { loadPlugins } from '../supervisors/load-plugins.ts';
import { root, scratchFolder } from './support/files.ts';
import { expectToResume } from './support/lockstep.ts';

const { folder, write } = scratchFolder(afterAll);
const node = (args) => promisify(execFile)(process.execPath, args, { cwd: folder });

const page = readFileSync(join(root, 'docs/adding-a-step.md'), 'utf8');

/** Returns the page's code blocks in a language, each with the file that the line before it names, if any. */
function blocksIn(language) {
  const block = new RegExp(`(?:\`([\\w/.-]+)\`)?:\\n\\n\`\`\`${language}\\n(.*?)\`\`\``, 'gs');
  return [...page.matchAll(block)].map(([, file, text]) => ({ file, text }));
}

/** Puts each added line of a diff after the line of context before it. */
function applyDiff({ file, text }) {
  const lines = readFileSync(join(folder, file), 'utf8').split('\n');
  let position;
  for (const line of text.split('\n').filter(Boolean)) {
    if (line.startsWith('+')) {
      lines.splice(position, 0, line.slice(1));
    } else {
      expect(lines).toContain(line.slice(1));
      position = lines.indexOf(line.slice(1));
    }
    position++;
  }
  write(file, lines.join('\n'));
}

const NOT_COPIED = ['.git', 'node_modules', 'dist', 'test', 'bench', 'docs'];

/** The real build, without the dashboard's page and the type declarations. */
const BUILD_CONFIG = `
  import all from './tsdown.config.ts';
  export default all.filter(({ platform, dts }) => platform === 'node' && !dts);
`;

beforeAll(async () => {
  for (const name of readdirSync(root).filter((name) => !NOT_COPIED.includes(name))) {
    cpSync(join(root, name), join(folder, name), { recursive: true });
  }
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));

  for (const { file, text } of blocksIn('ts')) write(file, text);
  const [registration] = blocksIn('diff');
  applyDiff(registration);
  const registry = readFileSync(join(folder, registration.file), 'utf8');
  const withTableStep = registry.replace("'Table to table': [", '$&runningTotal, ');
  write(registration.file, `import { runningTotal } from './tables/running-total.ts';\n${withTableStep}`);
  await node(['node_modules/.bin/tsdown', '--config', write('test-build.config.ts', BUILD_CONFIG)]);
});

/** With hubs, loops and parallel edges. */
const EDGES = Array.from({ length: 300 }, (_, at) => ({
  src: (hashPair(at, 0) >>> 0) % 60,
  dst: Math.floor(60 * ((hashPair(at, 1) >>> 0) / 2 ** 32) ** 2),
}));
const OPTIONS = { alpha: 0.3, length: 4 };

/** Follows every single walk, and credits the vertex at its end. */
function naiveKatz({ alpha, length }) {
  const scores = new Array(60).fill(0);
  function walkOn(vertex, edgeCount) {
    scores[vertex] += alpha ** edgeCount;
    if (edgeCount === length) return;
    for (const { src, dst } of EDGES) if (src === vertex) walkOn(dst, edgeCount + 1);
  }
  for (const vertex of scores.keys()) walkOn(vertex, 0);
  return scores;
}

function expectNaiveScores(rows) {
  const scores = naiveKatz(OPTIONS);
  expect(new Set(scores).size).toBeGreaterThan(30);
  expect(rows).toHaveLength(scores.length);
  for (const { id, katz } of rows) expect(katz).toBeCloseTo(scores[id], 8);
}

test.each([1, 3])('the steps give what naive versions do, on %i workers', async (workers) => {
  const { embedded } = await import(join(folder, 'dist/index.js'));
  const tide = await embedded({ workers });
  onTestFinished(() => tide.close());
  const graph = await tide.load('walks', { edges: EDGES, parts: 6 });
  expectNaiveScores(await graph.katz(OPTIONS).rows());

  const sorted = graph.edges().select('src', 'cast(dst as number) as n').sort('src', 'n');
  const rows = await sorted.rows();
  const totalUpTo = (last) => rows.slice(0, last + 1).reduce((total, { n }) => total + n, 0);
  expect(rows).toHaveLength(EDGES.length);
  const totals = await sorted.runningTotal('n').select('src', 'total').rows();
  expect(totals).toEqual(rows.map(({ src }, at) => ({ src, total: totalUpTo(at) })));
  await expect(graph.edges().runningTotal('1').rows()).rejects.toThrow('the rows have no order');
});

test("the page's command runs", async () => {
  const [, ...args] = blocksIn('text')[0].text.trim().split(' ');
  const { stdout } = await node(args);
  const [header, ...rows] = stdout.trim().split('\n');
  expect(header).toContain('katz');
  expect(rows.length).toBeGreaterThan(1);
});

test('the step goes on from a checkpoint, with the same result', async () => {
  const { registry } = await import(join(folder, 'steps/registry.ts'));
  const steps = [{ op: 'katz', ...OPTIONS }];
  expectNaiveScores(expectToResume({ steps, edges: EDGES, registry, plugins: await loadPlugins([]) }));
});

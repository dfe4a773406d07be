/** The package as a user gets it. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { execute } from './support/command.ts';
import { root, scratchFolder } from './support/files.ts';
import { testBed } from './support/processes.ts';

const { folder, write } = scratchFolder(afterAll);

async function succeed(program, ...args) {
  const { stdout, stderr, code } = await execute(program, args, { cwd: folder });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

const MISTAKES = `
// @ts-expect-error: iterations is a number
() => graph.pagerank({ iterations: 'many' });
// @ts-expect-error: a table has no graph steps
() => graph.edges().pagerank();
// @ts-expect-error: the source is missing
() => graph.shortestPaths();
() => graph.shortestPaths(1, { weight: 'amount' }).mergeEdges().select('id', 'distance').count();
`;

test("installed from its tarball, it has the command, and runs the README's program under strict TypeScript", async () => {
  // Packing a copy keeps npm's `prepare` from rebuilding `dist` under the other tests.
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of manifest.files) cpSync(join(root, name), join(folder, 'copy', name), { recursive: true });
  write('copy/package.json', JSON.stringify(manifest));
  write('package.json', '{ "type": "module" }');
  const tarball = (await succeed('npm', 'pack', './copy', '--silent')).trim();
  await succeed('npm', 'install', `./${tarball}`, '--prefer-offline', '--ignore-scripts', '--no-audit');
  cpSync(join(root, 'examples/payments.csv'), join(folder, 'payments.csv'));
  expect(
    await succeed(
      join(folder, 'node_modules/.bin/tidegraph'),
      'run',
      'payments.csv',
      '--zone',
      'Asia/Tokyo',
      'edges',
      'then',
      'count',
    ),
  ).toBe('count\n10\n');

  const bed = testBed(onTestFinished);
  const serveWords = ['serve', '--data', join(bed.folder, 'data'), '--port', '0', '--http-port', '0', '--workers', '1'];
  await bed.start('serve', join(folder, 'node_modules/.bin/tidegraph'), serveWords).logged('ready');

  write('program.ts', /```ts\n(.*?)```/s.exec(readFileSync(join(root, 'README.md'), 'utf8'))[1] + MISTAKES);
  await succeed(
    join(root, 'node_modules/.bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'program.ts',
  );
  expect(await succeed(process.execPath, 'program.js')).toContain("id: 'dan'");
});

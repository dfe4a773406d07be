/** The programs in examples/ run. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { execute } from './support/command.ts';
import { root } from './support/files.ts';

const programs = readdirSync(join(root, 'examples')).filter((name) => name.endsWith('.mjs') && name !== 'plugin.mjs');

test.each(programs)('examples/%s runs', async (name) => {
  const { stdout, stderr, code } = await execute(process.execPath, [name]);
  expect(code, stderr).toBe(0);
  expect(stdout.split('\n').length).toBeGreaterThan(3);
});

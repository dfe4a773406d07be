/** The rules of the code base, and its examples. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { execute } from './support/command.ts';
import { root } from './support/files.ts';

const read = (path) => readFileSync(join(root, path), 'utf8');

/** What each folder may import besides itself. */
const MAY_IMPORT = {
  graph: /^$/,
  operators: /^(graph\/|zod$|node:v8$)/,
  events: /^(graph\/|operators\/(step|elements)\.ts|zod$)/,
  protocol: /^(graph\/|msgpackr|node:|package\.json$)/,
  storage: /^(graph\/|protocol\/|node:|level$)/,
  actors: /^(graph\/|operators\/|events\/|protocol\/|storage\/|node:|zod$)/,
  supervisors: /^(graph\/|operators\/|protocol\/|storage\/|actors\/|node:|xstate$|@opentelemetry\/|pino$|prom-client$)/,
  client:
    /^(graph\/|events\/|protocol\/|supervisors\/(embedded\/(cluster|worker-thread)|service\/(service|settings))|operators\/(step|registry|request|plugins|elements|algorithms\/vertex-program)\.ts|dashboard\/server\.ts|node:|commander$|saxes$|yauzl$|chardet$|tinyglobby$|zod$|@duckdb\/node-api$)/,
  dashboard: /^(client\/|graph\/|protocol\/|operators\/request\.ts|node:|zod$|preact|uplot$|d3-)/,
};

test.each(Object.entries(MAY_IMPORT))('%s imports only what it may', (folder, allowed) => {
  const files = readdirSync(join(root, folder), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => join(folder, name));
  const imports = files.flatMap((file) =>
    [...read(file).matchAll(/(?:^(?:import|export|\}) [^;']*?from |\bimport\()'([^']+)'/gm)].map(([, path]) => ({
      file,
      target: path.startsWith('.') ? relative('.', join(dirname(file), path)) : path,
    })),
  );
  expect(imports).not.toEqual([]);
  expect(
    imports.filter(({ file, target }) =>
      target === 'nats'
        ? !file.startsWith('protocol/nats/')
        : !target.startsWith(`${folder}/`) && !allowed.test(target),
    ),
  ).toEqual([]);
});

const programs = readdirSync(join(root, 'examples')).filter((name) => name.endsWith('.mjs') && name !== 'plugin.mjs');

test.each(programs)('examples/%s runs', async (name) => {
  const { stdout, stderr, code } = await execute(process.execPath, [name]);
  expect(code, stderr).toBe(0);
  expect(stdout.split('\n').length).toBeGreaterThan(3);
});

/** Holds the shape of the code base: what each folder may import, and that no imports form a circle. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { steps } from '../steps/registry.ts';
import { root } from './support/files.ts';

const ENGINE = ['columns/', 'graph/', 'engine/'];
const STEP_DECLARATIONS = [
  'engine/step.ts',
  'engine/options.ts',
  'engine/planning/chain-text.ts',
  'engine/planning/data.ts',
  'engine/planning/query-zone.ts',
  'engine/planning/request.ts',
  'engine/planning/zone-notice.ts',
  'steps/registry.ts',
];
const WIRE = ['columns/', 'graph/', 'protocol/'];

/** For each folder, the beginnings of the paths and package names that it may import, besides its own files. */
const MAY_IMPORT = {
  columns: [],
  graph: ['columns/'],
  engine: ['columns/', 'graph/', 'zod', 're2js', 'node:module', 'node:v8'],
  steps: [...ENGINE, 'zod'],
  formats: [
    ...['columns/', 'graph/', 'engine/expression/', 'engine/plugins.ts'],
    ...[
      'node:',
      'zod',
      'saxes',
      'yauzl',
      'chardet',
      'iconv-lite',
      'apache-arrow',
      'flatbuffers',
      'fzstd',
      'lz4js',
      'tinyglobby',
      '@duckdb/node-api',
    ],
  ],
  protocol: [...WIRE, 'node:', 'msgpackr', 'nats', 'package.json'],
  storage: [...WIRE, 'node:', 'level'],
  actors: [...ENGINE, 'steps/', 'formats/events/', 'protocol/', 'storage/', 'node:', 'zod'],
  supervisors: [
    ...[...ENGINE, 'protocol/', 'storage/', 'actors/'],
    ...['node:', 'xstate', '@opentelemetry/', 'pino', 'prom-client'],
  ],
  client: [
    ...[...WIRE, ...STEP_DECLARATIONS, 'engine/plugins.ts', 'engine/plugin-types.ts', 'engine/vertex-program.ts'],
    ...['formats/', 'supervisors/embedded/cluster.ts', 'node:', 'zod'],
  ],
  cli: [
    ...[...WIRE, ...STEP_DECLARATIONS, 'client/', 'formats/', 'http/'],
    ...[
      'supervisors/embedded/',
      'supervisors/service/machine-memory.ts',
      'supervisors/service/service.ts',
      'supervisors/service/settings.ts',
    ],
    ...['node:', 'zod', 'commander'],
  ],
  http: [...WIRE, ...STEP_DECLARATIONS, 'client/', 'formats/', 'node:', 'zod'],
  dashboard: ['protocol/', 'columns/column.ts', 'preact', 'uplot', 'd3-'],
};

const read = (path) => readFileSync(join(root, path), 'utf8');

function sourceFilesIn(folder) {
  const names = readdirSync(join(root, folder), { recursive: true });
  return names.filter((name) => /\.tsx?$/.test(name)).map((name) => join(folder, name));
}

/** Paths from the root, and package names. Type imports and dynamic imports count too. */
function importsOf(file) {
  const specifiers = ts.preProcessFile(read(file)).importedFiles.map(({ fileName }) => fileName);
  return specifiers.map((each) => (each.startsWith('.') ? relative('.', join(dirname(file), each)) : each));
}

const files = Object.keys(MAY_IMPORT).flatMap(sourceFilesIn);
const imports = new Map(files.map((file) => [file, importsOf(file)]));

/** The imports of one folder's files for which `isForbidden` holds. */
function forbiddenImports(folder, isForbidden) {
  const all = sourceFilesIn(folder).flatMap((file) => imports.get(file).map((target) => ({ file, target })));
  expect(all).not.toEqual([]);
  return all.filter(({ file, target }) => isForbidden(target, file)).map(({ file, target }) => `${file} -> ${target}`);
}

/** One circle for each import that closes one, found by depth-first search. */
function circlesIn(importsByFile) {
  const circles = [];
  const finished = new Set();
  function visit(file, path) {
    if (path.includes(file)) {
      circles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
      return;
    }
    if (finished.has(file)) return;
    for (const target of importsByFile.get(file) ?? []) visit(target, [...path, file]);
    finished.add(file);
  }
  for (const file of importsByFile.keys()) visit(file, []);
  return circles;
}

test.each(Object.entries(MAY_IMPORT))('%s imports only what it may', (folder, allowed) => {
  const isAllowed = (target) => [`${folder}/`, ...allowed].some((start) => target.startsWith(start));
  expect(forbiddenImports(folder, (target) => !isAllowed(target))).toEqual([]);
});

test('only protocol/nats imports nats', () => {
  const isOutside = (target, file) => target === 'nats' && !file.startsWith('protocol/nats/');
  expect(forbiddenImports('protocol', isOutside)).toEqual([]);
});

test('no family of steps reaches into another', () => {
  const familyOf = (path) => path.split('/')[1];
  const crossesFamilies = (target, file) =>
    file !== 'steps/registry.ts' && target.startsWith('steps/') && familyOf(target) !== familyOf(file);
  expect(forbiddenImports('steps', crossesFamilies)).toEqual([]);
});

test('the engine does not ask for a step by its name', () => {
  const names = steps.map(({ name }) => name).join('|');
  const namesStep = new RegExp(`(\\bop|\\bstep\\??\\.name)(:| [!=]==) '(${names})'`);
  expect("if (step.name === 'rolling')").toMatch(namesStep);
  expect(sourceFilesIn('engine').filter((file) => namesStep.test(read(file)))).toEqual([]);
});

test('no imports form a circle', () => {
  const circular = new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] }));
  expect(circlesIn(circular)).toEqual(['b -> c -> b']);
  expect(circlesIn(imports)).toEqual([]);
});

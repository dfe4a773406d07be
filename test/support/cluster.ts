/** An embedded cluster for the tests of one file, and ways to compare its rows. */
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll } from 'vitest';
import { embedded } from '../../dist/index.js';
import { root } from './files.ts';

/** A real cluster for the tests of one file. A graph with fewer parts than workers runs on that many shards. */
export function useCluster(
  workers = 3,
  plugins = [join(root, 'examples/plugin.mjs'), join(root, 'test/support/programs.mjs')],
) {
  let count = 0;
  const cluster = {
    tide: undefined,
    notices: [],
    load(options) {
      cluster.notices.length = 0;
      return cluster.tide.load(`graph-${count++}`, options);
    },
  };
  beforeAll(async () => {
    cluster.tide = await embedded({ workers, plugins, onNotice: (text) => cluster.notices.push(text) });
  });
  afterAll(() => cluster.tide.close());
  return cluster;
}

export const anyPlacement = fc.record({
  parts: fc.integer({ min: 1, max: 9 }),
  partition: fc.constantFrom('hdrf', 'hash'),
});

export const byId = (rows, column) => new Map(rows.map((row) => [row.id, row[column]]));

/** For comparing rows whose order is not defined. */
export const asBag = (rows) =>
  rows.map((row) => JSON.stringify(Object.entries(row).sort(([a], [b]) => (a < b ? -1 : 1)))).sort();

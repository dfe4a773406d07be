/** How much memory a process takes to be its own, and which graphs a coordinator loads when not all of them fit. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { chooseGraphsToLoad } from '../actors/memory/ledger.ts';
import { defaultMemoryShares, memoryLimitBytes } from '../supervisors/service/machine-memory.ts';
import { forAll } from './support/property.ts';

const MB = 2 ** 20;
const UNLIMITED_IN_VERSION_1 = '9223372036854771712';

const version1Mounts = (mountedCgroup) =>
  [
    '30 25 0:27 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu',
    `31 25 0:28 ${mountedCgroup} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory`,
    '32 25 0:29 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw',
  ].join('\n');
const VERSION_2_MOUNT = '30 25 0:27 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw,nsdelegate';

function limitWithFiles(files) {
  const root = mkdtempSync(join(tmpdir(), 'tidegraph-cgroup-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return memoryLimitBytes(root);
}

test('without a limit in any cgroup, the memory is that of the machine', () => {
  expect(limitWithFiles({})).toBe(totalmem());
  const unlimited = {
    'proc/self/cgroup': '4:memory:/a\n0::/',
    'proc/self/mountinfo': version1Mounts('/'),
    'sys/fs/cgroup/memory/a/memory.limit_in_bytes': UNLIMITED_IN_VERSION_1,
  };
  expect(limitWithFiles(unlimited)).toBe(totalmem());
});

test('under cgroups version 2, the lowest limit of the cgroup and its ancestors counts', () => {
  const files = {
    'proc/self/cgroup': '0::/pods/pod/container',
    'proc/self/mountinfo': VERSION_2_MOUNT,
    'sys/fs/cgroup/pods/memory.max': 900 * MB,
    'sys/fs/cgroup/pods/pod/memory.max': 500 * MB,
    'sys/fs/cgroup/pods/pod/container/memory.max': 'max',
    'sys/fs/cgroup/pods/neighbour/memory.max': 100 * MB,
  };
  expect(limitWithFiles(files)).toBe(500 * MB);
  expect(limitWithFiles({ ...files, 'sys/fs/cgroup/pods/pod/container/memory.high': 400 * MB })).toBe(400 * MB);

  const inOwnNamespace = { 'proc/self/cgroup': '0::/', 'sys/fs/cgroup/memory.max': 300 * MB };
  expect(limitWithFiles({ ...files, ...inOwnNamespace })).toBe(300 * MB);
});

test('under version 1, so does that of an ancestor which a container cannot see', () => {
  const files = {
    'proc/self/cgroup': '5:cpu:/other\n4:memory:/docker/abc/service\n0::/',
    'proc/self/mountinfo': version1Mounts('/docker/abc'),
    'sys/fs/cgroup/memory/memory.limit_in_bytes': 800 * MB,
    'sys/fs/cgroup/memory/service/memory.limit_in_bytes': 700 * MB,
  };
  expect(limitWithFiles(files)).toBe(700 * MB);
  const statistics = { 'sys/fs/cgroup/memory/service/memory.stat': `rss 1\nhierarchical_memory_limit ${600 * MB}` };
  expect(limitWithFiles({ ...files, ...statistics })).toBe(600 * MB);
});

test('the default budgets of stored data and of jobs fit in the memory together', () => {
  for (const limitBytes of [256 * MB, 1024 * MB, 64 * 1024 * MB]) {
    for (const workerCount of [0, 1, 2, 64]) {
      const { dataBytes, jobBytes } = defaultMemoryShares(limitBytes, workerCount);
      expect(dataBytes).toBeGreaterThanOrEqual(Math.floor(limitBytes / 10));
      expect(jobBytes).toBeGreaterThan(0);
      expect(dataBytes + workerCount * jobBytes).toBeLessThanOrEqual(0.8 * limitBytes - 150 * MB);
    }
  }
});

/** Tries every subset of the graphs. */
function mostGraphsThatFit(sizes, room) {
  let most = 0;
  for (let subset = 0; subset < 2 ** sizes.length; subset++) {
    const members = sizes.filter((_, at) => subset & (1 << at));
    if (members.reduce((total, size) => total + size, 0) <= room) most = Math.max(most, members.length);
  }
  return most;
}

test('as many graphs are loaded as can be, in whatever order they are listed, and the choice then stays', () => {
  const anySizes = fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 4, maxLength: 9 });
  return forAll(anySizes, { cases: 100, inMost: ['a graph left out'] }, (sizes, saw) => {
    const graphs = sizes.map((size, at) => ({ name: `g${at}`, charge: [size], isLoaded: false }));
    const chosen = chooseGraphsToLoad(graphs, [100]);
    saw('a graph left out', chosen.size < sizes.length);

    expect(chosen.size).toBe(mostGraphsThatFit(sizes, 110));
    expect(chooseGraphsToLoad(graphs.toReversed(), [100])).toEqual(chosen);
    const afterwards = graphs.map((graph) => ({ ...graph, isLoaded: chosen.has(graph.name) }));
    expect(chooseGraphsToLoad(afterwards, [100])).toEqual(chosen);
  });
});

test('a loaded graph yields only when its process is far over the budget', () => {
  const choose = (largeBytes) => {
    const large = { name: 'large', charge: [0, largeBytes], isLoaded: true };
    const small = { name: 'small', charge: [5, 20], isLoaded: false };
    return [...chooseGraphsToLoad([large, small], [1000, 100])];
  };
  expect(choose(90)).toEqual(['large', 'small']);
  expect(choose(125)).toEqual(['large']);
  expect(choose(126)).toEqual(['small']);
});

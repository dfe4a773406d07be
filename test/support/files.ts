/** Where the tests find the project and the public graphs, and where they may write. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const root = resolve(import.meta.dirname, '../..');
export const dataPath = (path) => resolve(root, '../shared/data', path);
export const hasData = existsSync(dataPath('.'));

/** A temporary folder that goes when `afterAll` runs. */
export function scratchFolder(afterAll) {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const write = (name, content) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  return { folder, write };
}

/** Debian's python3-igraph is for the system's Python. */
export const PYTHON = '/usr/bin/python3';
export const hasIgraph =
  spawnSync(PYTHON, ['-c', 'import importlib.util as u; assert u.find_spec("igraph")']).status === 0;

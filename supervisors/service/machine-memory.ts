/**
 * Finds out how much memory this process may use, and shares that out between stored data and jobs.
 *
 * Node's `process.constrainedMemory()` reads only the process's own cgroup. A limit on an ancestor, such as a systemd
 * slice or a Kubernetes pod, ends the process just the same. So the cgroup files are read here.
 */

import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { MEMORY_RESERVE, MEMORY_SHARES } from '../../protocol/limits.ts';

/** How one version of cgroups shows the memory controller. */
interface CgroupVersion {
  /** Matches its line in /proc/self/cgroup, and captures the path of the cgroup. */
  readonly membership: RegExp;
  /** Matches the end of its line in /proc/self/mountinfo. */
  readonly mount: RegExp;
  /** Returns the limits in the folder of one cgroup. What is missing or unlimited is no positive number. */
  limitsIn(folder: string): number[];
}

/** A file that cannot be read counts as empty. Most of these exist only on Linux, and only under one version. */
function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

const VERSION_1: CgroupVersion = {
  membership: /^\d+:(?:[^:\n]*,)?memory(?:,[^:\n]*)?:(.*)$/m,
  mount: / - cgroup \S+ (\S*,)?memory(,|$)/,
  limitsIn(folder) {
    // This covers the ancestors that a container cannot see.
    const inherited = /^hierarchical_memory_limit (\d+)$/m.exec(textOf(join(folder, 'memory.stat')))?.[1];
    return [Number(textOf(join(folder, 'memory.limit_in_bytes'))), Number(inherited)];
  },
};

const VERSION_2: CgroupVersion = {
  membership: /^0::(.*)$/m,
  mount: / - cgroup2 /,
  // Above `memory.high` a process is not ended, but slowed down until it is of no use.
  limitsIn: (folder) => ['memory.max', 'memory.high'].map((name) => Number(textOf(join(folder, name)))),
};

/** Returns the folders of the process's cgroup and of those of its ancestors that are mounted. */
function cgroupFolders({ membership, mount }: CgroupVersion, root: string): string[] {
  const cgroup = membership.exec(textOf(join(root, 'proc/self/cgroup')))?.[1];
  const mounts = textOf(join(root, 'proc/self/mountinfo')).split('\n');
  const fields = mounts.find((line) => mount.test(line))?.split(' ');
  if (cgroup === undefined || !fields) return [];

  const [mountedCgroup, mountPoint] = fields.slice(3);
  const folders = [join(root, mountPoint)];
  let path = relative(mountedCgroup, cgroup);
  if (path.startsWith('..')) return folders;
  while (path !== '' && path !== '.') {
    folders.push(join(root, mountPoint, path));
    path = dirname(path);
  }
  return folders;
}

/** Returns the machine's memory, or the lowest limit of the process's cgroups. `root` holds /proc and /sys. */
export function memoryLimitBytes(root = '/'): number {
  const limits = [VERSION_1, VERSION_2].flatMap((version) => cgroupFolders(version, root).flatMap(version.limitsIn));
  return Math.min(totalmem(), ...limits.filter((limit) => limit > 0));
}

export interface MemoryShares {
  /** For the stored data of the whole process. */
  readonly dataBytes: number;
  /** For one job on one worker. */
  readonly jobBytes: number;
}

/** Returns the defaults of `--data-memory` and `--job-memory`. */
export function defaultMemoryShares(limitBytes: number, workerCount: number): MemoryShares {
  const { processBytes, workerBytes, maxShare } = MEMORY_RESERVE;
  const reservedBytes = Math.min(processBytes + workerCount * workerBytes, maxShare * limitBytes);
  const usableBytes = limitBytes - reservedBytes;
  return {
    dataBytes: Math.floor(MEMORY_SHARES.data * usableBytes),
    jobBytes: Math.floor((MEMORY_SHARES.jobs * usableBytes) / Math.max(1, workerCount)),
  };
}

/** Small file systems that a test can fill, and writes that fill them. Mounting one takes the privileges of root. */
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmdirSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';

export const MB = 2 ** 20;

const mount = (folder, megabytes) =>
  spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', folder]).status === 0;
const unmount = (folder) => spawnSync('umount', ['--lazy', folder]);

export function canMount() {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-test-'));
  const isMounted = mount(folder, 1);
  if (isMounted) unmount(folder);
  rmdirSync(folder);
  return isMounted;
}

/** Mounts a disk on which the bed's process of that name has its data folder. Call it before that process starts. */
export function smallDisk(bed, name, megabytes) {
  const folder = join(bed.folder, name);
  mkdirSync(folder);
  expect(mount(folder, megabytes)).toBe(true);
  bed.closing({ close: () => unmount(folder) });

  const filler = join(folder, 'filler');
  return {
    folder,
    freeBytes() {
      const { bavail, bsize } = statfsSync(folder);
      return bavail * bsize;
    },
    /** Fills the disk to its last byte, as another program would. */
    fill() {
      const { stderr } = spawnSync('dd', ['if=/dev/zero', `of=${filler}`, 'bs=1M', 'oflag=append', 'conv=notrunc'], {
        env: { ...process.env, LC_ALL: 'C' },
      });
      expect(String(stderr)).toContain('No space left');
    },
    removeFiller: () => rmSync(filler),
  };
}

/** Returns edges that take about so many kilobytes to store. */
export const bulkyEvents = (kilobytes) =>
  Array.from({ length: kilobytes }, (_, index) => ({
    src: index,
    dst: index + 1,
    note: randomBytes(512).toString('hex'),
  }));

export async function edgeCount(client, graph) {
  const [{ count }] = await client.rows(graph, [{ op: 'edges' }, { op: 'count' }]);
  return count;
}

/** Sends batches until one is refused, and returns the refusal and the number of events that were accepted. */
export async function ingestUntilRefused(client, graph, kilobytes) {
  let accepted = 0;
  while (true) {
    const reply = await client.reply('ingest', { graph, events: bulkyEvents(kilobytes) });
    if (reply.error) return { accepted, error: reply.error };
    accepted += reply.accepted;
  }
}

/** Publishes numbered edges without a pause, whatever the answers are. `stop` returns the acknowledged numbers. */
export function keepPublishing(client, graph) {
  const acknowledged = [];
  let isStopped = false;
  async function run() {
    for (let number = 0; !isStopped; number++) {
      try {
        await client.publish(graph, { src: 'a', dst: 'b', number, note: 'x'.repeat(2000) }, { timeout: 1000 });
        acknowledged.push(number);
      } catch {
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
    }
  }
  const running = run();
  return {
    acknowledged,
    async stop() {
      isStopped = true;
      await running;
      return acknowledged;
    },
  };
}

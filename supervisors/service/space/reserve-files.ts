/**
 * Files that only take up space in the data folder. When another program fills the disk to the last byte, deleting
 * some of them lets the server write again.
 */

import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const FILE_BYTES = 1024 * 1024;

export class ReserveFiles {
  constructor(private readonly folder: string) {}

  get bytes(): number {
    return this.names().length * FILE_BYTES;
  }

  /** Adds files until they have this size. */
  async growTo(bytes: number): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    // A file system may compress zeros away.
    const content = randomBytes(FILE_BYTES);
    const partialFile = join(this.folder, 'partial');
    try {
      while (this.bytes < bytes) {
        await writeFile(partialFile, content);
        await rename(partialFile, join(this.folder, randomBytes(8).toString('hex')));
      }
    } finally {
      rmSync(partialFile, { force: true });
    }
  }

  /** Deletes half of the files, and keeps the rest in case that space is taken too. Returns whether there were any. */
  releaseHalf(): boolean {
    const names = this.names();
    for (const name of names.slice(0, Math.ceil(names.length / 2))) rmSync(join(this.folder, name), { force: true });
    return names.length > 0;
  }

  private names(): string[] {
    return existsSync(this.folder) ? readdirSync(this.folder) : [];
  }
}

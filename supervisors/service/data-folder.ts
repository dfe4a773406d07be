/** The folder that `--data` names. One process uses it at a time. */
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile, realpath, rename, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { InputError, messageOf } from '../../columns/errors.ts';
import { checkFormat, FORMAT } from '../../protocol/sealed.ts';
import { lockFolder } from '../../storage/disk-cache.ts';

const LABEL = 'tidegraph.json';

async function readLabel(folder: string): Promise<{ id: unknown } | undefined> {
  const file = join(folder, LABEL);
  if (!existsSync(file)) return undefined;
  const label = await readFile(file, 'utf8')
    .then(JSON.parse)
    .catch((error) => {
      throw new InputError(`${file} cannot be read (${messageOf(error)}). It should hold {"format":${FORMAT}}`);
    });
  checkFormat(label?.format, `the data folder ${folder}`);
  return label;
}

export async function openDataFolder(folder: string): Promise<{ hostId: string; close(): Promise<void> }> {
  const found = await readLabel(folder);
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new InputError(
      `--data: the folder ${folder} cannot be made (${error.code}). Name one that is yours to write to`,
    );
  });
  const close = await lockFolder(join(folder, 'lock')).catch((error) => {
    throw new InputError(
      error.cause?.code === 'LEVEL_LOCKED'
        ? `--data: another process is using ${folder}. Give each process a folder of its own`
        : `--data: ${folder} cannot be written (${messageOf(error.cause ?? error)})`,
    );
  });
  const label = found ?? { format: FORMAT, id: randomBytes(8).toString('hex') };
  if (!found) {
    await writeFile(join(folder, `${LABEL}.partial`), `${JSON.stringify(label)}\n`, { flush: true });
    await rename(join(folder, `${LABEL}.partial`), join(folder, LABEL));
  }
  // A copy of the folder must not pass for the same host.
  const identity = JSON.stringify([label.id, hostname(), await realpath(folder)]);
  return { hostId: createHash('sha256').update(identity).digest('hex').slice(0, 10), close };
}

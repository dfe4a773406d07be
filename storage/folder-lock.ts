/** A lock between processes. It borrows the lock that Level takes on a folder, which ends however the process ends. */

import { rm } from 'node:fs/promises';
import { Level } from 'level';

/** Takes the lock, and returns the function that releases it. Rejects if another process has it. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const database = new Level(folder);
  await database.open().catch(async (error) => {
    if (error.cause?.code === 'LEVEL_LOCKED') throw error;
    // The database holds no data, so one that is damaged can go.
    await rm(folder, { recursive: true, force: true });
    await database.open();
  });
  return () => database.close();
}

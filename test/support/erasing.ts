/** A graph with a secret in it, and a search for that secret in files. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const SECRET_ID = 'zq-secret-person';
export const SECRET_VALUE = 'zq-secret-value';

function contentOf(path) {
  try {
    return readFileSync(path);
  } catch (error) {
    // The server deletes files as it goes.
    if (error.code === 'ENOENT' || error.code === 'EISDIR') return Buffer.alloc(0);
    throw error;
  }
}

/** Returns the paths, within a folder, of the files that hold the secret id or value. */
export const filesWithSecret = (folder) =>
  readdirSync(folder, { recursive: true }).filter((path) => contentOf(join(folder, path)).includes('zq-secret'));

/** Edges among a few ordinary vertices. Each has its own `n`. */
export const plainEdges = (first, count) =>
  Array.from({ length: count }, (_, at) => {
    const n = first + at;
    return { src: `v${n % 13}`, dst: `v${(n * n) % 17}`, time: n, n, note: `note ${n}` };
  });

export const secretEdge = (n) => ({ src: SECRET_ID, dst: `v${n % 13}`, time: n, n: -1, note: SECRET_VALUE });

/** Returns the messages that a stream has on some subjects, from its start. */
export async function storedMessages(nc, stream, subject) {
  const { streams } = await nc.jetstreamManager();
  const messages = [];
  while (true) {
    const request = { seq: (messages.at(-1)?.seq ?? 0) + 1, next_by_subj: subject };
    const message = await streams.getMessage(stream, request).catch((error) => {
      if (!/no message found/.test(error.message)) throw error;
    });
    if (!message) return messages.map((each) => each.json());
    messages.push(message);
  }
}

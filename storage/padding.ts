/**
 * Makes JetStream begin a new file for a stream.
 *
 * The server keeps a stream in files of up to 8 MB. A purge only marks messages as deleted, and their bytes stay in the
 * file until every message in it has gone. The last file may never become empty while new messages go to it. No request
 * closes it, but enough padding does.
 */

import { SERVER_FILE_BYTES } from '../protocol/limits.ts';

/** A piece fits in one message of a record. */
const PIECE_BYTES = 240 * 1024;

/** A piece is JSON, an empty list, so that it does no harm to a program that reads a public stream by wildcard. */
const newPiece = (): Uint8Array => Buffer.from('[]'.padEnd(PIECE_BYTES));

/**
 * Calls `append` until the last piece is certain to be in another file than any message before the first.
 * Returns the sequences that `append` gave.
 */
export async function pad(append: (piece: Uint8Array) => Promise<number>): Promise<number[]> {
  const piece = newPiece();
  const sequences: number[] = [];
  while (sequences.length * PIECE_BYTES <= SERVER_FILE_BYTES) sequences.push(await append(piece));
  return sequences;
}

/** The subjects that nodes use among themselves. Only node names and numbers go into them, never users' text. */

const ROOT = '_tidegraph.node';

export const inboxOf = (node: string): string => `${ROOT}.${node}.>`;

/** A chunk's header travels in its subject, so that its bytes need not be copied behind one. */
export const chunkSubject = (to: string, from: string, offset: number, messageBytes: number): string =>
  `${ROOT}.${to}.${from}.${offset}.${messageBytes}`;

export const creditSubject = (to: string, from: string, receivedBytes: number): string =>
  `${ROOT}.${to}.${from}.${receivedBytes}`;

/** `messageBytes` is missing from a credit. */
export function parseSubject(subject: string): { from: string; offset: number; messageBytes?: number } {
  const [, from, offset, messageBytes] = subject.slice(ROOT.length + 1).split('.');
  return { from, offset: Number(offset), messageBytes: messageBytes === undefined ? undefined : Number(messageBytes) };
}

/** Subjects, but for those of requests, which are in api.ts. Only names that have been checked go into them. */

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

/** Nobody answers here. The server does, if the node has gone. */
export const probeSubject = (node: string): string => `${ROOT}.${node}.probe`;

/** Where hosts and clients report to the coordinator, and where a new coordinator asks them to do so at once. */
export const PULSE_SUBJECT = '_tidegraph.pulse';
export const SUMMONS_SUBJECT = '_tidegraph.summons';

/** Public. The graph's name follows. */
export const EVENTS_SUBJECT = 'tidegraph.events';
export const REJECTED_SUBJECT = 'tidegraph.rejected';
export const CHANGES_SUBJECT = 'tidegraph.changes';
export const changesSubject = (graph: string, view: string): string => `${CHANGES_SUBJECT}.${graph}.${view}`;

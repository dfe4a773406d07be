/**
 * Finds the reports of bad events that may hold what is being erased. A bad event has no ends or types that could be
 * relied on, so this errs towards erasing: an id counts wherever it stands, and a condition takes every report.
 */

import type { EraseSelection } from '../../protocol/messages/erasure.ts';
import type { Scrubber } from '../../storage/scrubber.ts';

/** The fields of a report that matter here. actors/gateway/rejections.ts writes them. */
interface Report {
  readonly event?: unknown;
  readonly base64?: boolean;
}

/** Says whether an id is among the values of an event, at any depth. */
function hasValueAmong(event: unknown, ids: ReadonlySet<string>): boolean {
  const unseen = [event];
  while (unseen.length > 0) {
    const value = unseen.pop();
    if (typeof value === 'object' && value !== null) {
      for (const item of Object.values(value)) unseen.push(item);
    } else if (ids.has(String(value).trim())) {
      return true;
    }
  }
  return false;
}

function mentionsAny(bytes: Uint8Array, ids: ReadonlySet<string>): boolean {
  const { event, base64 } = JSON.parse(Buffer.from(bytes).toString()) as Report;
  if (typeof event !== 'string') return hasValueAmong(event, ids);
  // A message that could not be parsed is reported as its text, in which an id may stand as JSON writes it.
  const text = base64 ? Buffer.from(event, 'base64').toString() : event;
  return [...ids].some((id) => text.includes(id) || text.includes(JSON.stringify(id)));
}

/** Returns the sequences of the reports. */
export async function findReports(scrubber: Scrubber, graph: string, selection: EraseSelection): Promise<number[]> {
  const ids = new Set(selection.ids);
  const sequences: number[] = [];
  for await (const { sequence, bytes } of scrubber.reportsOf(graph)) {
    if (selection.edges !== undefined || mentionsAny(bytes, ids)) sequences.push(sequence);
  }
  return sequences;
}

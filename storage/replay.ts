/** Works out what exists from the records of the journal. Each new coordinator does this once, before it serves. */

import {
  applyCommit,
  type Commit,
  type StoredGraph,
  type StoredJob,
  type StoredModel,
  type StoredView,
} from './entries.ts';
import { type ReceiptLog, receiptLogIn } from './receipts.ts';
import type { StoredRecord } from './records.ts';

export interface JournalState {
  /** By key. */
  readonly graphs: Map<string, StoredGraph>;
  /** The answers to recent batches, for any that is sent again (see receipts.ts), by the key of their graph. */
  readonly receipts: Map<string, ReceiptLog>;
  // These three are by id, the oldest first.
  readonly jobs: Map<string, StoredJob>;
  readonly views: Map<string, StoredView>;
  readonly models: Map<string, StoredModel>;
}

/** Applies a record that replaces an entry or, if `Journal.end` wrote it, removes the entry. */
function setOrDelete<Entry>(entries: Map<string, Entry>, id: string, value: unknown): void {
  if ('ended' in (value as object)) entries.delete(id);
  else entries.set(id, value as Entry);
}

export function replayJournal(records: readonly StoredRecord[]): JournalState {
  const graphs = new Map<string, StoredGraph>();
  const receipts = new Map<string, ReceiptLog>();
  const jobs = new Map<string, StoredJob>();
  const views = new Map<string, StoredView>();
  const models = new Map<string, StoredModel>();

  function replayCommit(commit: Commit): void {
    // Old records of a graph are removed once a newer one is written, and that newer one includes all commits before
    // it. So a commit may come before any record of its graph, and then only its receipts matter.
    const graph = graphs.get(commit.key);
    if (graph) graphs.set(commit.key, applyCommit(graph, commit));
    receiptLogIn(receipts, commit.key).add(commit.receipts);
  }

  for (const { name, sequence, value } of records) {
    const [kind, id] = name.split('.');
    if (kind === 'graph') setOrDelete(graphs, id, value);
    else if (kind === 'job') setOrDelete(jobs, id, value);
    else if (kind === 'view') setOrDelete(views, id, value);
    else if (kind === 'model') setOrDelete(models, id, value);
    else if (kind === 'receipts') receiptLogIn(receipts, id).replay(sequence, (value as Commit).receipts);
    // The record of a commit of live events is called `tail`.
    else if (kind === 'tail') replayCommit(value as Commit);
  }

  for (const key of receipts.keys()) {
    if (!graphs.has(key)) receipts.delete(key);
  }
  return { graphs, receipts, jobs, views, models };
}

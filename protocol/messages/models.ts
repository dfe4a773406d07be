/** The messages that store and fetch the trained models that embedding steps use. */

import type { Shard } from '../../graph/shard/cut.ts';

export interface ModelStatus {
  readonly name: string;
  readonly bytes: number;
  readonly layers: number;
  /** The widths of the vectors that it takes and gives. */
  readonly inputs: number;
  readonly outputs: number;
  readonly aggregator: string;
  readonly task: string | null;
}

export interface ModelMessages {
  /** Stores a model, in place of any other of that name. */
  put(message: { name: string; bytes: Uint8Array }): Promise<ModelStatus>;
  get(message: { name: string }): Uint8Array;
  /**
   * Returns a shard's share of a model, which has only some of the learnt input vectors. A worker asks by id, since the
   * name may have passed to a newer model during the job.
   */
  fetch(message: { id: string; shard: Shard }): Uint8Array;
  /** Does the same for the model that has a name now. */
  fetchLatest(message: { name: string; shard: Shard }): { id: string; bytes: Uint8Array };
  list(message: object): readonly ModelStatus[];
  drop(message: { name: string }): Promise<void>;
}

/** The messages about stored models. */

export interface ModelStatus {
  readonly name: string;
  readonly bytes: number;
  readonly layers: number;
  readonly inputs: number;
  readonly outputs: number;
  readonly aggregator: string;
  readonly task: string | null;
}

export interface ModelsMail {
  put(message: { name: string; bytes: Uint8Array }): Promise<ModelStatus>;
  get(message: { name: string }): Uint8Array;
  fetch(message: { id: string }): Uint8Array;
  list(message: object): readonly ModelStatus[];
  drop(message: { name: string }): Promise<void>;
}

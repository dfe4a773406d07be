/**
 * Joins the pieces of a trained model. A model with learnt input vectors is too large for one worker, so each shard
 * sends a piece: a model with all weights, and the vectors of one range of ids.
 */

import { concat } from '../../columns/arrays.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { modelBytes, parseModel } from '../../steps/embeddings/model.ts';

function joinPieces(pieces: readonly Uint8Array[]): Uint8Array {
  const models = pieces.map((piece) => parseModel(piece));
  const ids = models.flatMap((model) => model.ids ?? []);
  const matrices = models.map((model) => model.inputs as Matrix);
  const vectors = matrices.map(({ values }) => values);
  const inputs = { rows: ids.length, width: matrices[0].width, values: concat<Float32Array>(Float32Array, vectors) };
  return modelBytes({ ...models[0], ids, inputs });
}

/** The pieces that the shards of one run have sent. A run may save several models, on all shards in the same order. */
export class ModelPieces {
  private readonly byShard: Uint8Array[][];

  constructor(shardCount: number) {
    this.byShard = Array.from({ length: shardCount }, () => []);
  }

  /** Whether some pieces of a model have come, and others not yet. */
  get isWaiting(): boolean {
    return this.byShard.some((pieces) => pieces.length > 0);
  }

  /** Returns the model's file if this was its last piece. Throws if that is no valid model. */
  add(shard: number, piece: Uint8Array): Uint8Array | undefined {
    this.byShard[shard].push(piece);
    if (this.byShard.some((pieces) => pieces.length === 0)) return undefined;
    return joinPieces(this.byShard.map((pieces) => pieces.shift() as Uint8Array));
  }
}

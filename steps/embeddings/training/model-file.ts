/** Makes the file of a trained model from what the shards have learnt. */
import { concat, takeVectors } from '../../../columns/arrays.ts';
import { type Column, compact, concatColumns, lengthOf, valueAt } from '../../../columns/column.ts';
import { sortRows } from '../../../columns/order.ts';
import { exchange, forEachShard, type Program } from '../../../engine/superstep/program.ts';
import { type Model, modelBytes } from '../model.ts';
import { withScaledOutputs } from './output-layer.ts';
import type { Task } from './tasks.ts';
import type { Learnt } from './trainer.ts';

/** The input vectors that one shard has learnt for its masters. */
interface LearntInputs {
  readonly ids: Column;
  readonly values: Float32Array;
}

/** Returns the model's file on the first shard, and undefined on the others. `ids` are those of the masters. */
export function* modelFileOf({ model, inputs }: Learnt, task: Task, ids: Column): Program<Uint8Array | undefined> {
  const { shard } = task.examples.topology.cut;
  const share = inputs && { ids: compact(ids), values: inputs.values };
  const shares = yield* exchange(forEachShard(shard, (peer) => (peer === 0 ? share : undefined)));
  if (shard.index > 0) return undefined;

  // A regression has learnt scaled labels, and its file gives the real amounts.
  const saved = task.scale ? withScaledOutputs(model, task.scale.deviation, task.scale.mean) : model;
  if (!inputs) return modelBytes(saved);
  return modelBytes({ ...saved, ...joinLearntInputs(shares as LearntInputs[], inputs.width) });
}

/** Joins the inputs of all shards in the order of their ids, so that the order does not depend on placement. */
function joinLearntInputs(shares: readonly LearntInputs[], width: number): Pick<Model, 'ids' | 'inputs'> {
  const ids = concatColumns(shares.map((share) => share.ids));
  const vectors = shares.map((share) => share.values);
  const order = sortRows([{ column: ids }], lengthOf(ids));
  const values = takeVectors(concat<Float32Array>(Float32Array, vectors), width, order);
  return {
    ids: Array.from(order, (row) => valueAt(ids, row) as string),
    inputs: { rows: order.length, width, values },
  };
}

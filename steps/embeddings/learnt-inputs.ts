/**
 * A model that was trained without features has learnt an input vector for each vertex, so it is as large as the graph.
 * No worker holds all of those vectors. The coordinator gives each shard a share of the model: all weights, and the
 * vectors of the ids that hash to that shard. A shard that needs the vector of another id asks that id's shard.
 *
 * The hash is that of engine/superstep/directory.ts. A view places its vertices by it, and so need not ask.
 */
import { indicesWhere, takeInts, takeVectors } from '../../columns/arrays.ts';
import { atOnce } from '../../columns/chunks.ts';
import { buildColumn, type Column, compact, lengthOf, take } from '../../columns/column.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { exchange, memoized, type Program } from '../../engine/superstep/program.ts';
import { rowsForEachShard, shardsOfKeys } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Model, modelBytes, parseModel, type Share } from './model.ts';

const columnOfIds = memoized((ids: readonly string[]) => buildColumn('id', ids.length, (at) => ids[at]));

const indexOfIds = memoized((ids: readonly string[]) => {
  const index = new RowIndex(['id']);
  index.add([columnOfIds(ids)], ids.length);
  return index;
});

/** Returns a model's file with only the vectors that some shards need. A model without any is returned as it is. */
export function shareOfModel(file: Uint8Array, share: Share): Uint8Array {
  const model = parseModel(file);
  const { ids, inputs } = model;
  const { shardIndexes, shardCount } = share;
  if (!ids || !inputs || shardIndexes.length === shardCount) return file;

  const shards = atOnce(shardsOfKeys({ index: 0, count: shardCount }, [columnOfIds(ids)], ids.length));
  const rows = indicesWhere(ids.length, (row) => shardIndexes.includes(shards[row]));
  return modelBytes({
    ...model,
    tidegraphShare: share,
    ids: Array.from(rows, (row) => ids[row]),
    inputs: { rows: rows.length, width: inputs.width, values: takeVectors(inputs.values, inputs.width, rows) },
  });
}

/** The vectors of those of some ids that the model has seen, and the position of each among those ids. */
interface KnownInputs {
  readonly positions: Int32Array;
  readonly values: Float32Array;
}

/** The ids must be among those that hash to this shard. */
function knownInputs(shard: Shard, model: Model, ids: Column): KnownInputs {
  // With another shard's share, all these vertices would silently count as new.
  const { tidegraphShare: share } = model;
  if (share && (share.shardCount !== shard.count || !share.shardIndexes.includes(shard.index))) {
    throw new Error(`shard ${shard.index} of ${shard.count} was given another shard's share of a model`);
  }
  const { width, values } = model.inputs as Matrix;
  const rows = indexOfIds(model.ids ?? []).find([ids], lengthOf(ids));
  const positions = indicesWhere(rows.length, (at) => rows[at] >= 0);
  return { positions, values: takeVectors(values, width, takeInts(rows, positions)) };
}

function storeVectors(vectors: Float32Array, rows: Int32Array, { width, values }: Matrix): void {
  for (const [at, row] of rows.entries()) values.set(vectors.subarray(at * width, (at + 1) * width), row * width);
}

/**
 * Writes the learnt vector of each id to its row of `into`. The row of an id that the model has never seen is left as
 * it is. This takes two supersteps.
 */
export function* fetchLearntInputs(shard: Shard, model: Model, ids: Column, into: Matrix): Program<void> {
  const rowsByShard = yield* rowsForEachShard(shard, yield* shardsOfKeys(shard, [ids], lengthOf(ids)));
  const questions = yield* exchange(rowsByShard.map((rows) => compact(take(ids, rows))));
  const answers = yield* exchange(questions.map((asked) => knownInputs(shard, model, asked)));
  for (const [peer, { positions, values }] of answers.entries()) {
    storeVectors(values, takeInts(rowsByShard[peer], positions), into);
  }
}

/** Does the same without an exchange, for ids that all hash to this shard. */
export function copyLearntInputs(shard: Shard, model: Model, ids: Column, into: Matrix): void {
  const { positions, values } = knownInputs(shard, model, ids);
  storeVectors(values, positions, into);
}

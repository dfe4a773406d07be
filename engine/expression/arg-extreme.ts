/**
 * The aggregates `arg_min(x, by)` and `arg_max(x, by)`, which give the `x` of the row with the least or greatest `by`.
 * Rows in which either is null are passed over. Of tied rows the least `x` wins, so their order makes no difference.
 *
 * The state is the best row so far: its `x` and its `by`.
 */
import { newInts } from '../../columns/allocation.ts';
import { atOnce, type Chunked, inChunks, mapInChunks, ready } from '../../columns/chunks.ts';
import {
  buildColumn,
  type Column,
  compactInChunks,
  isNull,
  takeInChunks,
  type Value,
  valueAt,
} from '../../columns/column.ts';
import type { Groups } from '../../columns/grouping.ts';
import { rowComparator } from '../../columns/order.ts';
import { type Aggregate, stages } from './aggregates.ts';
import { checkArity, type Expression } from './expression.ts';
import { rowWise } from './row-wise.ts';

/** JSON has no infinity, but a number that is too large is read as one. */
function asJson(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(asJson).join(',')}]`;
  if (value === Infinity) return '1e999';
  return value === -Infinity ? '-1e999' : JSON.stringify(value);
}

/** Views, `azoom` and `distinct` keep one value for each row. For them, the two arguments travel as one JSON text. */
const packed = (args: readonly Expression[]): Expression =>
  rowWise('text', args, (pair) => (pair.includes(null) ? null : asJson(pair)));

function unpacked(texts: Column, args: readonly Expression[], rowCount: number): Column[] {
  function argumentAt(row: number, position: number): Value {
    const text = valueAt(texts, row) as string | null;
    return text === null ? null : (JSON.parse(text) as Value[])[position];
  }
  return args.map(({ type }, position) => buildColumn(type, rowCount, (row) => argumentAt(row, position)));
}

function argExtreme(args: readonly Expression[], name: string, order: { readonly descending: boolean }): Aggregate {
  checkArity(args, name, 2);

  function* keepBest(columns: readonly Column[], { ofRow, count }: Groups): Chunked<Column[]> {
    const [values, keys] = columns;
    const compare = rowComparator([{ column: keys, ...order }, { column: values }]);
    const bestRows = newInts(count).fill(-1);
    yield* inChunks(ofRow.length, (from, to) => {
      for (let row = from; row < to; row++) {
        if (isNull(values, row) || isNull(keys, row)) continue;
        const best = bestRows[ofRow[row]];
        if (best < 0 || compare(row, best) < 0) bestRows[ofRow[row]] = row;
      }
    });
    return yield* mapInChunks(columns, function* (column) {
      return yield* compactInChunks(yield* takeInChunks(column, bestRows));
    });
  }

  return {
    input: packed(args),
    type: args[0].type,
    stateWidth: 2,
    takesWeights: true,
    foldTable(table, groups) {
      const columns = args.map((arg) => arg.evaluate(table));
      return atOnce(keepBest(columns, groups));
    },
    ...stages({
      fold: (texts, groups) => keepBest(unpacked(texts, args, groups.ofRow.length), groups),
      merge: keepBest,
      finish: ([values]) => ready(values),
    }),
  };
}

export const argMin = (args: readonly Expression[], name: string): Aggregate =>
  argExtreme(args, name, { descending: false });

export const argMax = (args: readonly Expression[], name: string): Aggregate =>
  argExtreme(args, name, { descending: true });

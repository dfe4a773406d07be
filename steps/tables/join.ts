/**
 * A hash join. Rows that came with the query, or few rows, are on every shard, and the left side stays where it is. Otherwise both
 * sides meet by key, the left one in rounds of bounded size.
 */

import * as z from 'zod';
import { indicesWhere } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { type Column, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { IntList } from '../../columns/growing-lists.ts';
import {
  compactTable,
  concatTables,
  emptyTable,
  get,
  mapValues,
  pick,
  sliceRows,
  type Table,
} from '../../columns/table.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { BATCH_ROWS, collect, type Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { shuffleByKey, shuffleInRounds } from '../../engine/superstep/shuffle.ts';
import { Matcher } from '../../engine/tables/matcher.ts';
import {
  type Key,
  keyColumns,
  literalTable,
  needOne,
  readKeys,
  schemaOfTable,
  stepsOption,
  tableOption,
} from '../../engine/tables/second-input.ts';
import type { Shard } from '../../graph/shard/cut.ts';

const KINDS = ['inner', 'left', 'right', 'full', 'semi', 'anti'] as const;
type Kind = (typeof KINDS)[number];

const BROADCAST_ROWS = 65_536;

/** Pairs of a left and a right row, where -1 is none, a batch at a time. */
function* pairsOf(
  matcher: Matcher,
  left: Table,
  kind: Kind,
  isMatched: Uint8Array,
): Generator<[Int32Array, Int32Array]> {
  const { offsets, items } = matcher.lists;
  let [lefts, rights] = [new IntList(), new IntList()];
  const found = matcher.find(left);
  for (let row = 0; row < found.length; row++) {
    const list = found[row];
    const isKept = list < 0 ? kind === 'left' || kind === 'full' || kind === 'anti' : kind === 'semi';
    const [from, to] =
      list < 0 || kind === 'semi' || kind === 'anti' ? [0, Number(isKept)] : [offsets[list], offsets[list + 1]];
    for (let at = from; at < to; at++) {
      lefts.push(row);
      rights.push(isKept ? -1 : items[at]);
      if (!isKept) isMatched[items[at]] = 1;
      if (lefts.length < BATCH_ROWS) continue;
      yield [lefts.view(), rights.view()];
      [lefts, rights] = [new IntList(), new IntList()];
    }
  }
  yield [lefts.view(), rights.view()];
}

function* place(
  shard: Shard,
  own: Table,
  isEverywhere: boolean,
  keys: readonly Key[],
  keepsRight: boolean,
): Program<[Table, boolean]> {
  if (isEverywhere && !keepsRight) return [own, true];
  if (!keepsRight && (yield* sumOfAll(shard, own.rowCount)) <= BROADCAST_ROWS)
    return [concatTables(yield* allGather(shard, compactTable(own))), true];
  const share = isEverywhere && shard.index > 0 ? sliceRows(own, 0, 0) : own;
  return [yield* shuffleByKey(shard, share, keyColumns(share, keys, 'right')), false];
}

export const join = defineStep({
  name: 'join',
  from: 'table',
  to: 'table',
  summary: 'Joins other rows on by equal keys. One of their columns whose name is taken becomes right.NAME.',
  example: '--table people.csv --on src=id',
  options: {
    table: tableOption.optional().describe('A file with a header; on the wire, its rows'),
    steps: stepsOption.optional().describe('Or another chain on the same graph, in its wire form'),
    on: option.texts.optional().describe('A column of both, or left=right; by default all that both have'),
    kind: z.enum(KINDS).default('inner').describe('semi and anti keep the rows that have a partner, or none'),
  },
  plan(options, schema, planner) {
    needOne(options);
    const { kind, table: rows, steps } = options;
    const [literal, chain] = [
      rows === undefined ? undefined : literalTable(rows),
      steps && inOption('steps', () => planner.planNested(steps, 'table')),
    ];
    const other = literal ? schemaOfTable(literal) : (chain?.columns ?? new Map());
    const { on = [...schema.columns.keys()].filter((name) => other.has(name)) } = options;
    if (on.length === 0) throw new InputError('the two sides share no column. Name the keys, as in --on src=id');
    const keys = readKeys(on, readableColumns(schema), other);
    const shared = keys.filter(({ left, right }) => left === right);
    const keepsRight = kind === 'right' || kind === 'full';
    const brought =
      kind === 'semi' || kind === 'anti'
        ? []
        : [...other.keys()].filter((name) => !shared.some(({ right }) => right === name));
    const sources = new Map(brought.map((name) => [readableColumns(schema).has(name) ? `right.${name}` : name, name]));
    const taken = [...sources.keys()].find((name) => readableColumns(schema).has(name));
    if (taken) throw new InputError(`there is a column ${taken} already. Rename it with \`select\``);
    const merged = new Map(keepsRight ? shared.map(({ left, type }) => [left, type]) : []);
    const columns = new Map([
      ...mapValues(schema.columns, (type, name) => merged.get(name) ?? type),
      ...mapValues(sources, (name) => get(other, name)),
    ]);
    const needs = (wanted: Iterable<string>) =>
      new Set([...[...wanted].filter((name) => !sources.has(name)), ...keys.map(({ left }) => left)]);
    return {
      schema: { columns, extra: schema.extra, sorted: false },
      method: `a hash join; ${literal && !keepsRight ? 'every shard has the other rows, so nothing moves' : 'the other side is copied to all shards if it is small, and else both meet by key'}`,
      needs,
      *run(input, job, demand) {
        const { shard } = job;
        const own = literal ?? (yield* collect((yield* job.run(chain as NonNullable<typeof chain>)) as Rows, other));
        const [right, isEverywhere] = yield* place(shard, own, !!literal, keys, keepsRight);
        const empty = emptyTable(pick(readableColumns(schema), needs(demand.columns)));
        const lefts = isEverywhere
          ? input
          : shuffleInRounds(shard, input, empty, (table) => keyColumns(table, keys, 'left'));
        const [matcher, isMatched] = [new Matcher(right, keys), new Uint8Array(right.rowCount)];
        const rowsOf = (left: Table, ours: Int32Array, theirs: Int32Array): Table => {
          const columnOf = (name: string): Column => {
            const type = merged.get(name);
            if (type && left === empty && right.rowCount > 0) return cast(take(get(right.columns, name), theirs), type);
            const column = sources.has(name)
              ? take(get(right.columns, get(sources, name)), theirs)
              : take(get(left.columns, name), ours);
            return type ? cast(column, type) : column;
          };
          return { rowCount: ours.length, columns: new Map([...demand.columns].map((name) => [name, columnOf(name)])) };
        };
        function* joined(batches: Iterable<Table>): Generator<Table> {
          for (const batch of batches)
            for (const pair of pairsOf(matcher, batch, kind, isMatched)) yield rowsOf(batch, ...pair);
        }
        let isDone = false;
        return {
          *nextRound() {
            const batches = isDone ? undefined : yield* lefts.nextRound();
            if (batches || isDone || !keepsRight) return batches && joined(batches);
            isDone = true;
            const alone = indicesWhere(right.rowCount, (row) => isMatched[row] === 0);
            return [
              rowsOf(
                empty,
                alone.map(() => -1),
                alone,
              ),
            ];
          },
        };
      },
    };
  },
});

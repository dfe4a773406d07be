/**
 * `join` joins the rows of a chain, the left side, with a second input, the right side. This file plans the join and
 * brings partners onto the same shard. hash-join.ts then pairs them.
 *
 * A right side that came with the query, or has few rows, is broadcast: every shard has all of it, and the left rows
 * stay where they are. Otherwise both sides are sent to shards by their keys, the left one in rounds of bounded size.
 * A right or full join is never broadcast, since one shard must see all partners of a right row to know that it has
 * none.
 */

import * as z from 'zod';
import type { Column } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import {
  compactTable,
  concatTables,
  emptyTable,
  get,
  mapValues,
  pick,
  type Schema,
  sliceRows,
  type Table,
} from '../../columns/table.ts';
import { option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, type Rows } from '../../engine/rows.ts';
import { defineStep, type Plan, type StepContext } from '../../engine/step.ts';
import { allGather, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { shuffleByKey, shuffleInRounds } from '../../engine/superstep/shuffle.ts';
import { type JoinKey, keyColumns, keyColumnsInChunks, readKeys } from '../../engine/tables/join-keys.ts';
import { Matcher } from '../../engine/tables/matcher.ts';
import { planSecondInput, schemaOfTable, stepsOption, tableOption } from '../../engine/tables/second-input.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { HashJoin, JOIN_KINDS, type JoinKind, type JoinLayout, keepsUnmatchedRight, onlyFilters } from './hash-join.ts';

const MAX_BROADCAST_ROWS = 65_536;

/** The right rows that one shard joins. */
interface RightSide {
  readonly table: Table;
  /** Whether those are all of them, so that the left rows need not move. */
  readonly isBroadcast: boolean;
}

/** Decides which columns the right side adds, and what they are called. */
function layoutOf(kind: JoinKind, keys: readonly JoinKey[], left: Schema, right: Schema): JoinLayout {
  // A key that has the same name on both sides is one column in the result.
  const sharedKeys = keys.filter((key) => key.left === key.right);
  const isSharedKey = (name: string): boolean => sharedKeys.some((key) => key.right === name);
  const added = onlyFilters(kind) ? [] : [...right.keys()].filter((name) => !isSharedKey(name));

  const rightNames = new Map(added.map((name) => [left.has(name) ? `right.${name}` : name, name]));
  const clash = [...rightNames.keys()].find((name) => left.has(name));
  if (clash) throw new InputError(`there is a column ${clash} already. Rename it with \`select\``);

  const mergedKeys = new Map(keepsUnmatchedRight(kind) ? sharedKeys.map((key) => [key.left, key.type]) : []);
  return { kind, keys, rightNames, mergedKeys };
}

function* shuffleRight(shard: Shard, share: Table, keys: readonly JoinKey[]): Program<RightSide> {
  const table = yield* shuffleByKey(shard, share, yield* keyColumnsInChunks(share, keys, 'right'));
  return { table, isBroadcast: false };
}

/** Places rows that came with the query, of which every shard has a copy. */
function* placeLiteral(shard: Shard, table: Table, { kind, keys }: JoinLayout): Program<RightSide> {
  if (!keepsUnmatchedRight(kind)) return { table, isBroadcast: true };
  return yield* shuffleRight(shard, shard.index === 0 ? table : sliceRows(table, 0, 0), keys);
}

/** Runs the other chain, and places its rows. */
function* placeResultOf(job: StepContext, chain: Plan, { kind, keys }: JoinLayout): Program<RightSide> {
  const { shard } = job;
  const rows = (yield* job.run(chain)) as Rows;
  const share = yield* collect(rows, chain.columns);
  if (keepsUnmatchedRight(kind)) return yield* shuffleRight(shard, share, keys);

  const rowCount = yield* sumOfAll(shard, share.rowCount);
  if (rowCount > MAX_BROADCAST_ROWS) return yield* shuffleRight(shard, share, keys);
  return { table: concatTables(yield* allGather(shard, compactTable(share))), isBroadcast: true };
}

/** Joins each round of the left side. The right rows without a partner are known only then, and make a last round. */
function joinedRows(left: Rows, emptyLeft: Table, hashJoin: HashJoin, kind: JoinKind): Rows {
  let isDone = false;
  return {
    *nextRound() {
      if (isDone) return undefined;
      const batches = yield* left.nextRound();
      if (batches) return hashJoin.probe(batches);
      if (!keepsUnmatchedRight(kind)) return undefined;
      isDone = true;
      return hashJoin.unmatchedRight(emptyLeft);
    },
  };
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
    kind: z.enum(JOIN_KINDS).default('inner').describe('semi and anti keep the rows that have a partner, or none'),
  },
  plan(options, schema, planner) {
    const { kind } = options;
    const { literal, chain } = planSecondInput(options, planner, 'table');
    const leftSchema = readableColumns(schema);
    const rightSchema = literal ? schemaOfTable(literal) : chain.columns;

    const on = options.on ?? [...schema.columns.keys()].filter((name) => rightSchema.has(name));
    if (on.length === 0) throw new InputError('the two sides share no column. Name the keys, as in --on src=id');
    const keys = readKeys(on, leftSchema, rightSchema);
    const layout = layoutOf(kind, keys, leftSchema, rightSchema);

    const columns = new Map([
      ...mapValues(schema.columns, (type, name) => layout.mergedKeys.get(name) ?? type),
      ...mapValues(layout.rightNames, (name) => get(rightSchema, name)),
    ]);
    function needs(wanted: Iterable<string>): Set<string> {
      const wantedOfLeft = [...wanted].filter((name) => !layout.rightNames.has(name));
      return new Set([...wantedOfLeft, ...keys.map((key) => key.left)]);
    }
    const placement =
      literal && !keepsUnmatchedRight(kind)
        ? 'every shard has the other rows, so nothing moves'
        : 'the other side is copied to all shards if it is small, and else both meet by key';

    return {
      schema: { columns, extra: schema.extra, sorted: false },
      method: `a hash join; ${placement}`,
      needs,
      reachesBeyondInput: () => chain !== undefined,
      *run(input, job, demand) {
        const { shard } = job;
        const right = literal ? yield* placeLiteral(shard, literal, layout) : yield* placeResultOf(job, chain, layout);
        const emptyLeft = emptyTable(pick(leftSchema, needs(demand.columns)));
        const leftKeysOf = (table: Table): Column[] => keyColumns(table, keys, 'left');
        const left = right.isBroadcast ? input : shuffleInRounds(shard, input, emptyLeft, leftKeysOf);
        const matcher = yield* Matcher.of(right.table, keys);
        return joinedRows(left, emptyLeft, new HashJoin(layout, right.table, matcher, demand.columns), kind);
      },
    };
  },
});

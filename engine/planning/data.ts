/**
 * What flows from one step of a chain to the next: a graph or a table.
 * While a chain is planned, only the schemas flow. While it runs, each shard passes on its share of the data.
 */
import type { Schema } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Rows } from '../rows.ts';

/** A step as users ask for it, such as `{"op":"pagerank","iterations":20}`. */
export interface StepRequest {
  readonly op: string;
  readonly [option: string]: unknown;
}

export interface TableSchema {
  readonly columns: Schema;
  /** Columns that are not shown, but that expressions can read, such as `a.name` after a pattern. */
  readonly extra?: Schema;
  /** Whether the order of the rows is part of the result. */
  readonly sorted: boolean;
}

export interface Schemas {
  graph: GraphSchema;
  table: TableSchema;
}

export interface Data {
  graph: Graph;
  table: Rows;
}

export type Kind = keyof Data;

export const isGraphSchema = (schema: Schemas[Kind]): schema is GraphSchema => 'time' in schema;

export const isTableSchema = (schema: Schemas[Kind]): schema is TableSchema => 'columns' in schema;

export const isRows = (data: Data[Kind]): data is Rows => 'nextRound' in data;

/** All columns that an expression can read. */
export function readableColumns({ columns, extra }: TableSchema): Schema {
  return extra ? new Map([...columns, ...extra]) : columns;
}

/** What the later steps of a chain need of a table. A step may leave out the rest. */
export interface Demand {
  readonly columns: ReadonlySet<string>;
  /** Whether one row with a weight will do in place of many equal rows. */
  readonly weighted: boolean;
}

export type TimeRange = readonly [from: number, to: number];

/**
 * The only stretch of time that a step reads, if it can tell, so that the rest of the history need not be resolved.
 * It is given the graph's last moment where that is known.
 */
export type Reads = (last?: number) => TimeRange | undefined;

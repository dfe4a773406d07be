/**
 * `union` adds a second input to a graph: another graph, or rows that are read as edges. Both sides are listed as
 * tables, and one graph is built from all their rows. Where rows of one vertex or edge overlap in time, the later row
 * wins, and so the added side does.
 */

import { range } from '../../columns/arrays.ts';
import { widen } from '../../columns/cast.ts';
import { isNull, numbers } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { concatTables, emptyTable, mapValues, type Schema, sliceRows, type Table } from '../../columns/table.ts';
import { edgeSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { graphFromTables, LOCAL_EDGE } from '../../engine/history/from-tables.ts';
import { isTableSchema } from '../../engine/planning/data.ts';
import { collect, type Rows } from '../../engine/rows.ts';
import { defineStep, type Plan, type StepContext } from '../../engine/step.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import {
  literalTable,
  planSecondInput,
  schemaOfTable,
  stepsOption,
  tableOption,
} from '../../engine/tables/second-input.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { ownersOf } from '../../graph/time/states.ts';
import { conformTo, planRowsAsEdges } from './rows-as-edges.ts';

/** One shard's share of a side of the union. */
interface SideRows {
  readonly vertices: Table;
  readonly edges: Table;
  /** For each row of `edges`, the number of its edge on this shard. An edge has a row for each of its states. */
  readonly edgeOfRow: Int32Array;
}

interface AddedSide {
  readonly schema: GraphSchema;
  list(job: StepContext): Program<SideRows>;
}

const ENDS = { src: 'src', dst: 'dst' };

function* listGraph(graph: Graph, schema: GraphSchema): Program<SideRows> {
  const { table, states } = yield* tripletTable(graph, schema, new Set(edgeSchema(schema).keys()));
  const vertices = vertexTable(graph, schema, vertexSchema(schema).keys());
  return { vertices, edges: table, edgeOfRow: ownersOf(states) };
}

/** Plans a side with an edge for each row. `rowsFor` gives one shard's share of the rows. */
function sideOfRows(columns: Schema, rowsFor: (job: StepContext) => Program<Table>): AddedSide {
  const { schema, read } = planRowsAsEdges({ columns }, ENDS);
  return {
    schema,
    *list(job) {
      const edges = yield* read(yield* rowsFor(job));
      return { vertices: emptyTable(vertexSchema(schema)), edges, edgeOfRow: range(0, edges.rowCount) };
    },
  };
}

function sideOfLiteral(literal: Table): AddedSide {
  // An empty list of rows has no columns either, but the ends must be there.
  const table = literal.rowCount > 0 ? literal : sliceRows(literalTable([{ src: null, dst: null }]), 0, 0);
  // Every shard has a copy of the rows, and only the first adds them.
  const shareOf = (shard: Shard): Table => sliceRows(table, 0, shard.index === 0 ? table.rowCount : 0);
  return sideOfRows(schemaOfTable(table), (job) => locally(shareOf(job.shard)));
}

function sideOfChain(chain: Plan, stored: GraphSchema): AddedSide {
  const result = chain.stages.at(-1)?.schema ?? stored;
  if (isTableSchema(result)) {
    return sideOfRows(result.columns, function* (job) {
      return yield* collect((yield* job.run(chain)) as Rows, result.columns);
    });
  }
  return {
    schema: result,
    *list(job) {
      return yield* listGraph((yield* job.run(chain)) as Graph, result);
    },
  };
}

/** Returns the properties of both sides. One that both have gets a type that holds the values of each. */
function unitedProperties(a: Schema, b: Schema): Schema {
  return mapValues(new Map([...a, ...b]), (type, name) => widen(a.get(name) ?? 'null', type));
}

function unitedSchema(input: GraphSchema, added: GraphSchema): GraphSchema {
  if (input.time !== added.time && input.time !== 'none' && added.time !== 'none') {
    throw new InputError('one side has dates and the other ticks. Give both the same kind of time');
  }
  return {
    time: input.time === 'none' ? added.time : input.time,
    undirected: input.undirected,
    hasEdgeIds: input.hasEdgeIds || added.hasEdgeIds,
    vertices: unitedProperties(input.vertices, added.vertices),
    edges: unitedProperties(input.edges, added.edges),
  };
}

/**
 * Returns a side's edge rows in the united schema. An edge without an id gets a `LOCAL_EDGE` number, which keeps its
 * states together and apart from all other edges. Side 0 has the even numbers, and side 1 the odd ones.
 */
function numberedEdges({ edges, edgeOfRow }: SideRows, side: number, schema: GraphSchema): Table {
  const ids = edges.columns.get('id');
  const hasId = (row: number): boolean => ids !== undefined && !isNull(ids, row);
  const localEdges = Float64Array.from(edgeOfRow, (edge, row) => (hasId(row) ? Number.NaN : 2 * edge + side));
  const { rowCount, columns } = conformTo(edgeSchema(schema), edges);
  return { rowCount, columns: new Map([...columns, [LOCAL_EDGE, numbers(localEdges)]]) };
}

export const union = defineStep({
  name: 'union',
  from: 'graph',
  to: 'graph',
  summary:
    "Adds a table's rows as edges, or another chain's graph. What has the same id is joined, and the added values win.",
  example: `--steps '[{"op":"reverse"}]' then stats`,
  options: {
    table: tableOption.optional().describe('A file with the columns src and dst; on the wire, its rows'),
    steps: stepsOption
      .optional()
      .describe('Or another chain on the same graph, in its wire form, that gives a graph or such a table'),
  },
  plan(options, input, planner) {
    const { literal, chain } = planSecondInput(options, planner, 'either');
    const added = literal ? sideOfLiteral(literal) : sideOfChain(chain, planner.stored);
    const schema = unitedSchema(input, added.schema);
    return {
      schema,
      method: 'vertices, and edges with ids, meet by id; other edges stay where they are',
      reachesBeyondInput: () => chain !== undefined,
      *run(graph, job) {
        const addedRows = yield* added.list(job);
        const sides = [yield* listGraph(graph, input), addedRows];
        return yield* graphFromTables(job.shard, schema, {
          vertices: concatTables(sides.map(({ vertices }) => conformTo(vertexSchema(schema), vertices))),
          edges: concatTables(sides.map((rows, side) => numberedEdges(rows, side, schema))),
          sameBy: [LOCAL_EDGE, 'src', 'dst', ...(schema.hasEdgeIds ? ['id'] : [])],
        });
      },
    };
  },
});

/** Conditions on the states of vertices and of edges, as `subgraph` and an erasure take them. */
import { indicesWhere } from '../columns/arrays.ts';
import { valuesOf } from '../columns/column.ts';
import type { Schema } from '../columns/table.ts';
import type { Graph } from '../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../graph/stored/manifest.ts';
import { type States, takeStates } from '../graph/time/states.ts';
import { tripletSchema, tripletTable, vertexSchema } from './elements.ts';
import { Scope } from './expression/compile.ts';
import type { Expression } from './expression/expression.ts';
import type { SyntaxNode } from './expression/nodes.ts';
import { parseExpression } from './expression/parser.ts';
import { inOption } from './options.ts';
import type { Plugins } from './plugins.ts';
import type { Program } from './superstep/program.ts';

/** A compiled condition, with the columns that it reads. */
export interface Condition {
  readonly node: SyntaxNode;
  readonly test: Expression;
  readonly used: ReadonlySet<string>;
}

/** A condition that is exactly the name of a column means that column, even if it would parse as something else. */
export function conditionSyntax(condition: string, columns: Schema): SyntaxNode {
  return columns.has(condition) ? { kind: 'column', name: condition, at: 0 } : parseExpression(condition).node;
}

/** Compiles the condition in the option `vertices` or `edges`, if there is one. */
export function conditionOn(
  element: Element,
  source: string | undefined,
  schema: GraphSchema,
  plugins: Plugins,
): Condition | undefined {
  if (!source) return undefined;
  const scope = new Scope(element === 'vertices' ? vertexSchema(schema) : tripletSchema(schema), plugins);
  const test = inOption(element, () => scope.condition(source));
  return { node: conditionSyntax(source, scope.schema), test, used: scope.used };
}

/** An undirected edge passes if it meets the condition either way round. */
export function* passingEdgeStates(graph: Graph, schema: GraphSchema, { test, used }: Condition): Program<States> {
  const triplets = yield* tripletTable(graph, schema, used);
  const holds = valuesOf(test.evaluate(triplets.table));
  const holdsSwapped = schema.undirected ? valuesOf(test.evaluate(triplets.swapped())) : holds;
  const passing = indicesWhere(holds.length, (row) => holds[row] === 1 || holdsSwapped[row] === 1);
  return takeStates(triplets.states, passing);
}

/**
 * `aggregate-messages` is the operator of that name in GraphX, written with expressions. Each edge sends a message to
 * its source, its target or both, and each vertex gets aggregates of the messages that it received.
 *
 * A shard folds the messages of its edges into a partial result for each local vertex. Replicas send theirs to the
 * master, which merges them. So the traffic follows the number of replicas, and not the number of edges.
 */

import { concatInts, indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, isNull, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { type Columns, columnsOf, tableOf } from '../../columns/table.ts';
import { addProperties, type Triplets, tripletSchema, tripletTable, withProperties } from '../../engine/elements.ts';
import { Aggregation } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { type Expression, unify } from '../../engine/expression/expression.ts';
import { parseExpression, parseNamed } from '../../engine/expression/parser.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gatherRows } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';

/** One kind of message, which every edge sends. */
interface Message {
  readonly isToSource: boolean;
  readonly expression: Expression;
}

/** The messages that one shard's edges send, with the local vertex that receives each. */
interface SentMessages {
  readonly receivers: Int32Array;
  readonly values: Column;
}

/** An undirected edge sends once more with its ends swapped, unless it is a loop. */
function sendMessages(
  { src, dst }: Edges,
  triplets: Triplets,
  messages: readonly Message[],
  { undirected }: GraphSchema,
): SentMessages {
  const receivers: Int32Array[] = [];
  const sent: Column[] = [];
  for (const isSwapped of undirected ? [false, true] : [false]) {
    const table = isSwapped ? triplets.swapped() : triplets.table;
    const sources = isSwapped ? dst : src;
    const targets = isSwapped ? src : dst;
    const isRepeatedLoop = (edge: number): boolean => isSwapped && src[edge] === dst[edge];

    for (const { isToSource, expression } of messages) {
      const values = expression.evaluate(table);
      const sending = indicesWhere(table.rowCount, (edge) => !isNull(values, edge) && !isRepeatedLoop(edge));
      receivers.push(takeInts(isToSource ? sources : targets, sending));
      sent.push(take(values, sending));
    }
  }
  return { receivers: concatInts(receivers), values: concatColumns(sent) };
}

/** Returns the aggregates of each master's messages. */
function* aggregateAtMasters(cut: Cut, sent: SentMessages, aggregation: Aggregation): Program<Columns> {
  const { vertexCount, masterCount } = cut;
  const messages = { rowCount: sent.receivers.length, columns: new Map([['message', sent.values]]) };
  const partials = tableOf(vertexCount, aggregation.fold(messages, { ofRow: sent.receivers, count: vertexCount }));

  const { owner, table } = yield* gatherRows(cut, { owner: range(0, vertexCount), table: partials });
  const states = aggregation.merge(columnsOf(table), { ofRow: owner, count: masterCount });
  return aggregation.finish(states, masterCount);
}

export const aggregateMessages = defineStep({
  name: 'aggregate-messages',
  from: 'graph',
  to: 'graph',
  summary:
    'Flattens, sends a message along each edge, and gives each vertex aggregates of what it received. A null is not sent.',
  example: "--to-dst edge.amount --values 'sum(message) as received'",
  options: {
    toSrc: option.text.optional().describe('The message to the source: an expression of src.x, edge.x and dst.x'),
    toDst: option.text.optional().describe('The message to the target, likewise'),
    values: option.texts.describe('Aggregates of "message", each with "as name"'),
  },
  namingOptions: ['values'],
  plan(options, schema, { plugins }) {
    const given = (['toSrc', 'toDst'] as const).filter((name) => options[name] !== undefined);
    if (given.length === 0) {
      throw new InputError('no message is sent. Give --to-src or --to-dst, as in --to-dst edge.amount');
    }

    const edgeScope = new Scope(tripletSchema(schema), plugins);
    const compiled = given.map((name) =>
      inOption(name, () => edgeScope.compile(parseExpression(options[name] as string))),
    );
    // Both kinds of message end up in one column, so they need one type.
    const expressions = unify(compiled, 'the messages');
    const messages = expressions.map((expression, at) => ({ isToSource: given[at] === 'toSrc', expression }));

    const messageScope = new Scope(new Map([['message', expressions[0].type]]), plugins);
    const aggregation = inOption('values', () => new Aggregation(parseNamed(options.values), messageScope));
    return {
      schema: inOption('values', () => withProperties(schema, 'vertices', aggregation.schema)),
      method: 'flattens; messages combine where their edges are stored, and masters gather the partial results',
      *run(input) {
        const graph = yield* flatten(input);
        const triplets = yield* tripletTable(graph, schema, edgeScope.used);
        const sent = sendMessages(graph.edges, triplets, messages, schema);
        const added = yield* aggregateAtMasters(graph.cut, sent, aggregation);
        return { ...graph, vertices: addProperties(graph.vertices, added) };
      },
    };
  },
});

/**
 * Runs a user's vertex program on the vertex cut. Masters hold the states and copy those of awake vertices to their
 * replicas; each copy sends along its local edges; messages combine in place, then at the master.
 * Cost: two exchanges a superstep of the program, and work in proportion to the edges of the awake vertices.
 */

import * as z from 'zod';
import { concatInts, indicesWhere, positionsOf, range, sum } from '../../columns/arrays.ts';
import { buildColumn, type Column, valueAt } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import {
  type Adjacency,
  adjacency,
  arcsOf,
  bothWays,
  reversed,
  storedArcs,
} from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm, planWeights } from '../../engine/algorithm.ts';
import { option } from '../../engine/options.ts';
import { callable, checkedValue, checkShape, guarded, pluginType } from '../../engine/plugins.ts';
import { defineStep } from '../../engine/step.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { Frontier, type Packer, toMasters, toReplicas } from '../../engine/superstep/frontier.ts';
import { notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import type { Superstep, VertexInfo, VertexProgram } from '../../engine/vertex-program.ts';
import type { Graph } from '../../graph/shard/graph.ts';

const DEFAULT_MAX_SUPERSTEPS = 1000;

const programSchema = z.object({
  writes: z.record(z.string(), pluginType),
  direction: z.enum(['out', 'in', 'both']).optional(),
  weight: z.string().optional(),
  aggregators: z.record(z.string(), z.enum(['sum', 'min', 'max'])).optional(),
  maxSupersteps: z.int().min(0).optional(),
  init: callable,
  send: callable,
  combine: callable,
  update: callable,
  result: callable,
});

const FOLDS = {
  sum: { zero: 0, fold: (a: number, b: number) => a + b },
  min: { zero: Infinity, fold: (a: number, b: number) => Math.min(a, b) },
  max: { zero: -Infinity, fold: (a: number, b: number) => Math.max(a, b) },
};

/** A shard between two supersteps of the program, when no message is under way. */
interface Saved {
  readonly number: number;
  readonly adding: number[];
  /** Of the masters. */
  readonly states: readonly unknown[];
  readonly awake: Int32Array;
}

class Context implements Superstep {
  number = 0;
  halted = false;
  /** What this shard has added in this superstep. */
  adding: number[];
  private totals: number[];
  private readonly names: string[];
  private readonly folds: (typeof FOLDS)['sum'][];

  constructor(
    readonly vertexCount: number,
    { aggregators = {} }: VertexProgram,
  ) {
    this.names = Object.keys(aggregators);
    this.folds = Object.values(aggregators).map((kind) => FOLDS[kind]);
    this.adding = this.folds.map(({ zero }) => zero);
    this.totals = [...this.adding];
  }

  readonly voteToHalt = (): void => {
    this.halted = true;
  };

  readonly aggregate = (name: string, value: number): void => {
    const at = this.indexOf(name);
    this.adding[at] = this.folds[at].fold(this.adding[at], value);
  };

  readonly aggregated = (name: string): number => this.totals[this.indexOf(name)];

  resume({ number, adding }: Saved): void {
    Object.assign(this, { number, adding });
  }

  advance(added: readonly number[][]): void {
    this.number++;
    this.totals = this.folds.map(({ zero, fold }, at) => added.reduce((total, own) => fold(total, own[at]), zero));
    this.adding = this.folds.map(({ zero }) => zero);
  }

  private indexOf(name: string): number {
    if (!this.names.includes(name)) throw new Error(unknownName('aggregator', name, this.names));
    return this.names.indexOf(name);
  }
}

/** One shard's vertices under a program. */
class Vertices {
  readonly states: unknown[];
  private readonly inbox: unknown[];
  private readonly awake: Uint8Array;
  /** The local vertices that send in this superstep, and those that have a message or are due an update. */
  readonly senders: Frontier;
  readonly due: Frontier;

  constructor(
    private readonly program: VertexProgram,
    private readonly context: Context,
    vertexCount: number,
  ) {
    this.states = new Array(vertexCount).fill(undefined);
    this.inbox = new Array(vertexCount).fill(undefined);
    this.awake = new Uint8Array(vertexCount);
    this.senders = new Frontier(vertexCount);
    this.due = new Frontier(vertexCount);
  }

  /** Gives each of the masters a new state. Returns those that did not vote to halt. */
  visit(masters: Int32Array, next: (master: number, message: unknown) => unknown): Int32Array {
    return masters.filter((master) => {
      this.context.halted = false;
      this.states[master] = next(master, this.collect(master));
      this.awake[master] = Number(!this.context.halted);
      if (this.context.halted) return false;
      this.senders.add(master);
      this.due.add(master);
      return true;
    });
  }

  resume({ states, awake }: Saved): Int32Array {
    const isAwake = positionsOf(awake, states.length);
    const next = (master: number): unknown => {
      this.context.halted = isAwake[master] < 0;
      return states[master];
    };
    // The awake ones come in their old order, on which the last digits of sums depend.
    return this.visit(concatInts([awake, indicesWhere(states.length, (master) => isAwake[master] < 0)]), next);
  }

  send({ offsets, items, weights }: Adjacency): void {
    for (const vertex of this.senders.drain()) {
      for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++)
        this.post(items[at], this.program.send(this.states[vertex], weights ? weights[at] : 1));
    }
  }

  readonly stateCargo: Packer<{ awake: Uint8Array; states: unknown[] }> = {
    pack: (masters) => ({
      awake: Uint8Array.from(masters, (master) => this.awake[master]),
      states: Array.from(masters, (master) => (this.awake[master] ? this.states[master] : null)),
    }),
    unpack: (replicas, { awake, states }) => {
      replicas.forEach((replica, at) => {
        this.states[replica] = states[at];
        if (awake[at]) this.senders.add(replica);
      });
    },
  };

  readonly messageCargo: Packer<unknown[]> = {
    pack: (replicas) => Array.from(replicas, (replica) => this.collect(replica)),
    unpack: (masters, messages) => {
      for (let at = 0; at < masters.length; at++) this.post(masters[at], messages[at]);
    },
  };

  private post(vertex: number, message: unknown): void {
    if (message === undefined || message === null) return;
    const waiting = this.inbox[vertex];
    this.inbox[vertex] = waiting === undefined ? message : this.program.combine(waiting, message);
    this.due.add(vertex);
  }

  private collect(vertex: number): unknown {
    const message = this.inbox[vertex];
    this.inbox[vertex] = undefined;
    return message;
  }
}

function* describeMasters(graph: Graph): Program<(master: number) => VertexInfo> {
  const { from, to } = arcsOf(graph);
  const [ins, outs] = [yield* countAtMasters(graph, to), yield* countAtMasters(graph, from)];
  const properties = [...graph.vertices.properties];
  return (master) => ({
    id: valueAt(graph.ids, master) as string,
    inDegree: ins[master],
    outDegree: outs[master],
    properties: Object.fromEntries(properties.map(([name, column]) => [name, valueAt(column, master)])),
  });
}

function* runProgram(
  graph: Graph,
  program: VertexProgram,
  subject: string,
  weights?: Float64Array,
  resumed?: Saved,
): Program<Column[]> {
  const { cut } = graph;
  const { direction = 'out', maxSupersteps = DEFAULT_MAX_SUPERSTEPS } = program;
  const stored = storedArcs(graph, weights);
  const outgoing = adjacency(
    direction === 'both' || graph.undirected ? bothWays(stored) : direction === 'in' ? reversed(stored) : stored,
    cut.vertexCount,
  );
  const describe = yield* describeMasters(graph);
  const context = new Context(yield* sumOfAll(cut.shard, cut.masterCount), program);
  const vertices = new Vertices(program, context, cut.vertexCount);
  const messageCargo: Packer<unknown[]> = {
    ...vertices.messageCargo,
    unpack: (...sent) => guarded(subject, () => vertices.messageCargo.unpack(...sent)),
  };

  if (resumed) context.resume(resumed);
  let awake = resumed
    ? vertices.resume(resumed)
    : guarded(subject, () =>
        vertices.visit(range(0, cut.masterCount), (master) => program.init(describe(master), context)),
      );
  for (;;) {
    const { number, adding } = context;
    yield* safePoint<Saved>(() => ({ number, adding, states: vertices.states.slice(0, cut.masterCount), awake }));
    const notes = yield* toReplicas(cut, awake, vertices.stateCargo, { awake: awake.length, added: context.adding });
    const stillAwake = sum(notes.map((note) => note.awake));
    if (stillAwake === 0) break;
    if (context.number === maxSupersteps) {
      yield* notify(
        `${subject} stopped at its limit of ${maxSupersteps} supersteps, with ${stillAwake} vertices still awake. Raise its maxSupersteps`,
      );
      break;
    }
    context.advance(notes.map((note) => note.added));
    guarded(subject, () => vertices.send(outgoing));
    const due = vertices.due.drain();
    for (const vertex of due) if (vertex < cut.masterCount) vertices.due.add(vertex);
    yield* toMasters(cut, due, messageCargo, null);
    awake = guarded(subject, () =>
      vertices.visit(vertices.due.drain(), (master, message) =>
        program.update(vertices.states[master], message, context),
      ),
    );
  }
  return guarded(subject, () => {
    const results = vertices.states.slice(0, cut.masterCount).map((state) => program.result(state));
    return Object.entries(program.writes).map(([name, type]) =>
      buildColumn(type, results.length, (master) => checkedValue(results[master][name], type)),
    );
  });
}

export const pregel = defineStep({
  name: 'pregel',
  from: 'graph',
  to: 'graph',
  summary: 'Runs a vertex program from a plugin, and adds the properties that it writes.',
  example: `hops --options '{"source":"ann"}'`,
  options: {
    program: option.text.describe('The name of a program that a --plugin exports'),
    options: z.record(z.string(), z.unknown()).optional().describe('A JSON object to pass to the program'),
    as: option.text.optional().describe('Another name for the first property that it writes'),
  },
  positional: ['program'],
  plan({ program: name, options = {}, as }, schema, planner) {
    const { programs } = planner.plugins;
    const factory = programs.get(name);
    if (!factory)
      throw new InputError(`${unknownName('program', name, programs.keys())}. Programs come from --plugin FILE`);
    const subject = `the program ${quote(name)}`;
    const program = guarded(subject, () => factory(options));
    checkShape(programSchema, program, subject);
    const weigh = planWeights(program.weight, schema, planner, true);
    const writes = Object.entries(program.writes).map(
      ([property, type], at) => [at === 0 ? (as ?? property) : property, type] as const,
    );
    return planAlgorithm(schema, writes, 'awake vertices send until all have voted to halt', function* (graph) {
      const weights = yield* weigh(graph);
      return yield* checkpointed((resumed?: Saved) => runProgram(graph, program, subject, weights, resumed));
    });
  },
});

/**
 * The contract for vertex programs: graph algorithms that users write in a plugin, from the view of one vertex, as in
 * Pregel. The step `pregel` runs them. docs/plugins.md has a worked example.
 */

import type { Value } from '../columns/column.ts';
import type { PluginType } from './plugin-types.ts';

/** What `init` is told about a vertex. */
export interface VertexInfo {
  readonly id: string;
  readonly inDegree: number;
  readonly outDegree: number;
  readonly properties: Readonly<Record<string, Value>>;
}

/** What `init` and `update` can ask and do in the current superstep. */
export interface Superstep {
  /** The number of this superstep: 0 in `init`, then 1, 2, … */
  readonly number: number;
  /** The number of vertices in the whole graph. */
  readonly vertexCount: number;
  /** Puts the vertex to sleep: it sends nothing until a message has woken it. */
  voteToHalt(): void;
  /** Adds a value to an aggregator, which is a sum, minimum or maximum over all vertices. */
  aggregate(name: string, value: number): void;
  /** Returns what all vertices together added to an aggregator in the superstep before. */
  aggregated(name: string): number;
}

/**
 * States and messages are numbers, text, booleans, or arrays and plain objects of those. Return new ones: a state is
 * shared with the vertex's replicas, and a message with whoever else it was returned for.
 *
 * In each superstep every vertex that has not voted to halt sends along its edges, and then each vertex that is awake
 * or has a message is updated. The program ends when all have voted to halt.
 */
export interface VertexProgram<State = unknown, Message = unknown> {
  /** The vertex properties that `result` returns, with their types. */
  readonly writes: Readonly<Record<string, PluginType>>;
  /** Which edges a vertex sends along. By default `out`. */
  readonly direction?: 'out' | 'in' | 'both';
  /** An edge property or expression to pass to `send`. By default each edge weighs 1. */
  readonly weight?: string;
  readonly aggregators?: Readonly<Record<string, 'sum' | 'min' | 'max'>>;
  /** The most supersteps to run, by default 1,000. A run that reaches this limit says so in a notice. */
  readonly maxSupersteps?: number;
  /** Returns the first state of a vertex. */
  init(vertex: VertexInfo, superstep: Superstep): State;
  /** Returns the message for one edge, or undefined to send none. It runs where the edge is stored. */
  send(state: State, weight: number): Message | undefined;
  /**
   * Merges two messages for the same vertex. It must be commutative and associative, because messages meet in any
   * order, and are combined before they cross the network.
   */
  combine(a: Message, b: Message): Message;
  /** Returns the next state of a vertex, given the combination of the messages that it has received. */
  update(state: State, message: Message | undefined, superstep: Superstep): State;
  /** Returns the properties named in `writes`, from the last state of a vertex. */
  result(state: State): Readonly<Record<string, Value | undefined>>;
}

/** Makes a program from the `options` that the user gave to the step. */
export type VertexProgramFactory = (options: Readonly<Record<string, unknown>>) => VertexProgram;

/** The contract for users' own vertex programs. docs/plugins.md has a worked example. */
import type { Value } from '../columns/column.ts';
import type { PluginType } from './plugins.ts';

export interface VertexInfo {
  readonly id: string;
  readonly inDegree: number;
  readonly outDegree: number;
  readonly properties: Readonly<Record<string, Value>>;
}

export interface Superstep {
  /** 0 in `init`, then 1, 2, … */
  readonly number: number;
  /** Of the whole graph. */
  readonly vertexCount: number;
  /** The vertex sends nothing now, and sleeps until a message wakes it. */
  voteToHalt(): void;
  /** Adds to an aggregator. */
  aggregate(name: string, value: number): void;
  /** What all vertices together added to an aggregator in the superstep before. */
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
  /** By default 1,000. A run that reaches it says so. */
  readonly maxSupersteps?: number;
  init(vertex: VertexInfo, superstep: Superstep): State;
  /** Runs where the edge is stored. Returning nothing sends nothing. */
  send(state: State, weight: number): Message | undefined;
  /** Must be commutative and associative: messages meet in any order, and combine before they cross the network. */
  combine(a: Message, b: Message): Message;
  update(state: State, message: Message | undefined, superstep: Superstep): State;
  result(state: State): Readonly<Record<string, Value | undefined>>;
}

/** Takes the `options` of the step. */
export type VertexProgramFactory = (options: Readonly<Record<string, unknown>>) => VertexProgram;

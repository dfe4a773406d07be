/**
 * Runs a user's vertex program on one shard (see pregel.ts). Masters hold the states. One superstep of the program is:
 *
 * 1. Awake masters copy their states to their replicas. This is the first exchange.
 * 2. Each copy of an awake vertex sends along its local edges. Messages for the same local vertex are combined at once.
 * 3. Replicas pass their messages to their masters, which combine them again. This is the second exchange.
 * 4. Each master that is awake or has a message is updated, and stays awake unless it votes to halt.
 */
import { range, sum } from '../../columns/arrays.ts';
import { buildColumn, type Column, valueAt } from '../../columns/column.ts';
import { type Arcs, arcsOf, bothWays, reversed, storedArcs } from '../../engine/adjacency/arcs.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { type Adjacency, adjacency } from '../../engine/adjacency/neighbours.ts';
import { checkedValue, guarded } from '../../engine/plugins.ts';
import { Frontier, type Packer, toMasters, toReplicas } from '../../engine/superstep/frontier.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import { notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import type { VertexInfo, VertexProgram } from '../../engine/vertex-program.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { SuperstepContext } from './pregel-superstep.ts';

const DEFAULT_MAX_SUPERSTEPS = 1000;

/** A shard between two supersteps of the program, when no message is under way. */
interface Masters {
  readonly states: unknown[];
  /** The masters that have not voted to halt. The last digits of the program's sums depend on their order. */
  readonly awake: Int32Array;
  /** For each aggregator, what these masters added in the last superstep. */
  readonly aggregated: readonly number[];
}

/** Holds at most one message for each local vertex, since it combines them as they come. */
class Inbox {
  /** The vertices that have a message, and the masters that are to be updated without one. */
  readonly recipients: Frontier;
  private readonly messages: unknown[];

  constructor(
    private readonly program: VertexProgram,
    vertexCount: number,
  ) {
    this.recipients = new Frontier(vertexCount);
    this.messages = new Array(vertexCount).fill(undefined);
  }

  post(vertex: number, message: unknown): void {
    if (message === undefined || message === null) return;
    const waiting = this.messages[vertex];
    this.messages[vertex] = waiting === undefined ? message : this.program.combine(waiting, message);
    this.recipients.add(vertex);
  }

  /** Removes a vertex's message and returns it, or undefined if it has none. */
  take(vertex: number): unknown {
    const message = this.messages[vertex];
    this.messages[vertex] = undefined;
    return message;
  }
}

/** What stays the same while a program runs on a shard. */
interface Setting {
  readonly cut: Cut;
  readonly outgoing: Adjacency;
  readonly program: VertexProgram;
  /** The words that name the program in errors and notices. */
  readonly subject: string;
  readonly context: SuperstepContext;
}

/** Its own fields are scratch space. All that lasts from one superstep to the next is in `Masters`. */
class Runner {
  /** The local vertices that send in this superstep. */
  private readonly senders: Frontier;
  /** The states of the replicas among them. Replica `masterCount + n` has entry `n`. */
  private readonly replicaStates: unknown[];
  private readonly inbox: Inbox;

  constructor(private readonly setting: Setting) {
    const { vertexCount, masterCount } = setting.cut;
    this.senders = new Frontier(vertexCount);
    this.replicaStates = new Array(vertexCount - masterCount).fill(undefined);
    this.inbox = new Inbox(setting.program, vertexCount);
  }

  /** Runs superstep 0, in which each master gets its first state. */
  init(describe: (master: number) => VertexInfo): Masters {
    const { cut, program, context } = this.setting;
    const states = new Array(cut.masterCount).fill(undefined);
    return this.setStates(states, range(0, cut.masterCount), (master) => program.init(describe(master), context));
  }

  /** Runs the superstep with this number, unless the program has ended. */
  *superstep(masters: Masters, number: number): Program<Iteration<Masters>> {
    const { cut, program, subject, context } = this.setting;
    const { maxSupersteps = DEFAULT_MAX_SUPERSTEPS } = program;
    const { states, awake, aggregated } = masters;
    const { inbox } = this;

    this.senders.addAll(awake);
    const shards = yield* toReplicas(cut, awake, this.statePacker(states), { awakeCount: awake.length, aggregated });
    const awakeCount = sum(shards.map((each) => each.awakeCount));
    if (awakeCount === 0) return { state: masters, isDone: true };
    if (number > maxSupersteps) {
      yield* notify(
        `${subject} stopped at its limit of ${maxSupersteps} supersteps, with ${awakeCount} vertices still awake. Raise its maxSupersteps`,
      );
      return { state: masters, isDone: true };
    }

    const aggregatedByShard = shards.map((each) => each.aggregated);
    context.begin(number, aggregatedByShard);

    inbox.recipients.addAll(awake);
    guarded(subject, () => this.sendAlongEdges(states));
    const recipients = inbox.recipients.drain();
    inbox.recipients.addAll(recipients.filter((vertex) => vertex < cut.masterCount));
    yield* toMasters(cut, recipients, this.messagePacker(), null);

    const update = (master: number): unknown => program.update(states[master], inbox.take(master), context);
    return { state: this.setStates(states, inbox.recipients.drain(), update) };
  }

  /** Gives some masters the states that the user's code computes, and notes which of them stay awake. */
  private setStates(states: unknown[], masters: Int32Array, compute: (master: number) => unknown): Masters {
    const { subject, context } = this.setting;
    const awake = new Int32Array(masters.length);
    let awakeCount = 0;
    guarded(subject, () => {
      for (const master of masters) {
        context.hasVotedToHalt = false;
        states[master] = compute(master);
        if (!context.hasVotedToHalt) awake[awakeCount++] = master;
      }
    });
    return { states, awake: awake.subarray(0, awakeCount), aggregated: context.added };
  }

  private sendAlongEdges(masterStates: readonly unknown[]): void {
    const { cut, program, outgoing } = this.setting;
    const { offsets, items, weights } = outgoing;
    const { inbox, replicaStates } = this;
    for (const vertex of this.senders.drain()) {
      const state = vertex < cut.masterCount ? masterStates[vertex] : replicaStates[vertex - cut.masterCount];
      for (let arc = offsets[vertex]; arc < offsets[vertex + 1]; arc++) {
        inbox.post(items[arc], program.send(state, weights ? weights[arc] : 1));
      }
    }
  }

  /**
   * Copies states from masters to replicas. When many masters send, a frame holds all that the two shards share,
   * sleeping ones included. So it also says which are awake.
   */
  private statePacker(masterStates: readonly unknown[]): Packer<{ isAwake: Uint8Array; states: unknown[] }> {
    const { senders, replicaStates } = this;
    const { masterCount } = this.setting.cut;
    return {
      pack: (masters) => ({
        isAwake: Uint8Array.from(masters, (master) => Number(senders.has(master))),
        states: Array.from(masters, (master) => (senders.has(master) ? masterStates[master] : null)),
      }),
      unpack(replicas, { isAwake, states }) {
        for (let at = 0; at < replicas.length; at++) {
          replicaStates[replicas[at] - masterCount] = states[at];
          if (isAwake[at]) senders.add(replicas[at]);
        }
      },
    };
  }

  /** Moves messages from replicas to masters. */
  private messagePacker(): Packer<unknown[]> {
    const { inbox } = this;
    const { subject } = this.setting;
    return {
      pack: (replicas) => Array.from(replicas, (replica) => inbox.take(replica)),
      unpack(masters, messages) {
        guarded(subject, () => {
          for (let at = 0; at < masters.length; at++) inbox.post(masters[at], messages[at]);
        });
      },
    };
  }
}

/** Returns the arcs along which the program sends. */
function arcsToSendAlong(graph: Graph, weights: Float64Array | undefined, { direction }: VertexProgram): Arcs {
  const stored = storedArcs(graph, weights);
  if (direction === 'both' || graph.undirected) return bothWays(stored);
  return direction === 'in' ? reversed(stored) : stored;
}

/** Returns a function that gives what `init` is told about a master. */
function* describeMasters(graph: Graph): Program<(master: number) => VertexInfo> {
  const { from, to } = arcsOf(graph);
  const inDegrees = yield* countAtMasters(graph, to);
  const outDegrees = yield* countAtMasters(graph, from);
  const properties = [...graph.vertices.properties];
  return (master) => ({
    id: valueAt(graph.ids, master) as string,
    inDegree: inDegrees[master],
    outDegree: outDegrees[master],
    properties: Object.fromEntries(properties.map(([name, column]) => [name, valueAt(column, master)])),
  });
}

function resultColumns(program: VertexProgram, states: readonly unknown[]): Column[] {
  const results = states.map((state) => program.result(state));
  return Object.entries(program.writes).map(([name, type]) =>
    buildColumn(type, results.length, (master) => checkedValue(results[master][name], type)),
  );
}

/** Runs a program to its end, and returns a column for each property that it writes. `subject` names it in errors. */
export function* runVertexProgram(
  graph: Graph,
  weights: Float64Array | undefined,
  program: VertexProgram,
  subject: string,
): Program<Column[]> {
  const { cut } = graph;
  const outgoing = adjacency(arcsToSendAlong(graph, weights, program), cut.vertexCount);
  const describe = yield* describeMasters(graph);
  const context = new SuperstepContext(yield* sumOfAll(cut.shard, cut.masterCount), program);
  const runner = new Runner({ cut, outgoing, program, subject, context });

  const keep = ({ state }: Progress<Masters>) => guarded(subject, () => resultColumns(program, state.states));
  return yield* iterate(runner.init(describe), { keep }, (masters, done) => runner.superstep(masters, done + 1));
}

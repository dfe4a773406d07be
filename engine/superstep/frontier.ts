/**
 * Exchanges along a cut for the vertices that are active, one superstep each. Where few of the vertices that two
 * shards share are active, the frame is sparse and names their positions. Where most are, it is dense: it holds them
 * all and names none.
 */
import { concatInts, range } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { bucket } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { exchange, forEachShard, memoized, type Program } from './program.ts';

/** A set of local vertices that is walked and cleared in time proportional to its size. */
export class Frontier {
  private readonly list = new IntList();
  private readonly member: Uint8Array;

  constructor(vertexCount: number) {
    this.member = new Uint8Array(vertexCount);
  }

  get size(): number {
    return this.list.length;
  }

  add(vertex: number): void {
    if (this.member[vertex] === 1) return;
    this.member[vertex] = 1;
    this.list.push(vertex);
  }

  /** Empties the set, and returns what it held. */
  drain(): Int32Array {
    const vertices = this.list.view().slice();
    for (let i = 0; i < vertices.length; i++) this.member[vertices[i]] = 0;
    this.list.length = 0;
    return vertices;
  }
}

/** What travels. `pack` must also cope with inactive vertices, since a dense frame holds those too. */
export interface Packer<Payload> {
  pack(vertices: Int32Array): Payload;
  unpack(vertices: Int32Array, payload: Payload): void;
}

/** A position takes half the bytes of a number, so from this share on a dense frame is the smaller. */
const DENSE_SHARE = 2 / 3;

interface Routes {
  /** For each shard, the replicas here of its masters. */
  readonly replicas: readonly Int32Array[];
  /** For each master, its replicas, as `position * shardCount + shard`. */
  readonly offsets: Int32Array;
  readonly items: Int32Array;
}

const routesOf = memoized((cut: Cut): Routes => {
  const targets = cut.mirrored.map((masters, peer) => masters.map((_, position) => position * cut.shard.count + peer));
  return {
    replicas: forEachShard(cut.shard, (peer) => range(cut.replicaOffsets[peer], cut.replicaOffsets[peer + 1])),
    ...bucket(concatInts(cut.mirrored), cut.masterCount, concatInts(targets)),
  };
});

function* send<Payload, Note>(
  active: readonly IntList[],
  outgoing: readonly Int32Array[],
  incoming: readonly Int32Array[],
  packer: Packer<Payload>,
  note: Note,
  activeCount: number,
): Program<Note[]> {
  const received = yield* exchange(
    active.map((list, peer) => {
      if (list.length === 0) return { note };
      if (list.length >= DENSE_SHARE * outgoing[peer].length) return { note, payload: packer.pack(outgoing[peer]) };
      const positions = list.view();
      return { note, positions, payload: packer.pack(positions.map((position) => outgoing[peer][position])) };
    }),
    activeCount,
  );
  received.forEach(({ positions, payload }, peer) => {
    if (payload !== undefined)
      packer.unpack(positions?.map((position) => incoming[peer][position]) ?? incoming[peer], payload);
  });
  return received.map((frame) => frame.note);
}

/** Sends for the replicas among `vertices` to their masters. Returns every shard's `note`. */
export function toMasters<Payload, Note>(
  cut: Cut,
  vertices: Int32Array,
  packer: Packer<Payload>,
  note: Note,
): Program<Note[]> {
  const active = forEachShard(cut.shard, () => new IntList());
  for (const vertex of vertices) {
    if (vertex < cut.masterCount) continue;
    const peer = cut.addresses[vertex] % cut.shard.count;
    active[peer].push(vertex - cut.replicaOffsets[peer]);
  }
  return send(active, routesOf(cut).replicas, cut.mirrored, packer, note, vertices.length);
}

/** Sends for the masters among `vertices` to their replicas. Returns every shard's `note`. */
export function toReplicas<Payload, Note>(
  cut: Cut,
  vertices: Int32Array,
  packer: Packer<Payload>,
  note: Note,
): Program<Note[]> {
  const { replicas, offsets, items } = routesOf(cut);
  const { count } = cut.shard;
  const active = forEachShard(cut.shard, () => new IntList());
  let masterCount = 0;
  for (const vertex of vertices) {
    if (vertex >= cut.masterCount) continue;
    masterCount++;
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++)
      active[items[at] % count].push((items[at] / count) | 0);
  }
  return send(active, cut.mirrored, replicas, packer, note, masterCount);
}

/**
 * Exchanges between masters and replicas for only those vertices that are active, such as the frontier of a search.
 * sync.ts does the same for all vertices. Each exchange takes one superstep.
 *
 * Two shards have agreed on an order of the vertices that they share, so a frame can name one by its position in that
 * order. Where few are active, the frame is sparse: it has their positions and their values. Where most are, it is
 * dense: it has the values of all shared vertices, and no positions.
 */

import { concatInts, range, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { exchange, forEachShard, memoized, type Program } from './program.ts';

/** A set of local vertices that is listed and cleared in time proportional to its size. */
export class Frontier {
  private readonly members = new IntList();
  private readonly isMember: Uint8Array;

  constructor(vertexCount: number) {
    this.isMember = new Uint8Array(vertexCount);
  }

  get size(): number {
    return this.members.length;
  }

  has(vertex: number): boolean {
    return this.isMember[vertex] === 1;
  }

  add(vertex: number): void {
    if (this.isMember[vertex] === 1) return;
    this.isMember[vertex] = 1;
    this.members.push(vertex);
  }

  addAll(vertices: Int32Array): void {
    for (let at = 0; at < vertices.length; at++) this.add(vertices[at]);
  }

  /** Empties the set, and returns its vertices in the order in which they were added. */
  drain(): Int32Array {
    const vertices = this.members.view().slice();
    for (let at = 0; at < vertices.length; at++) this.isMember[vertices[at]] = 0;
    this.members.length = 0;
    return vertices;
  }
}

/** How an algorithm's values get into a frame and out of it. */
export interface Packer<Payload> {
  /** Returns the values to send. It must also cope with inactive vertices, since a dense frame holds those too. */
  pack(vertices: Int32Array): Payload;
  /** Takes in the values that have arrived for some local vertices. */
  unpack(vertices: Int32Array, payload: Payload): void;
}

/** A position takes half the bytes of a value, so from this share of active vertices on, a dense frame is smaller. */
const DENSE_SHARE = 2 / 3;

interface Routes {
  /** For each shard, the replicas here of its masters. */
  readonly replicas: readonly Int32Array[];
  /** For each master here, where its replicas are. Each item is `position * shardCount + shard`. */
  readonly destinations: Lists;
}

const routesOf = memoized((cut: Cut): Routes => {
  const { shard, mirrored, replicaOffsets } = cut;
  const destinations = mirrored.map((masters, peer) => masters.map((_, position) => position * shard.count + peer));
  return {
    replicas: forEachShard(shard, (peer) => range(replicaOffsets[peer], replicaOffsets[peer + 1])),
    destinations: bucket(concatInts(mirrored), cut.masterCount, concatInts(destinations)),
  };
});

/** One exchange in one direction. Each of the three arrays has an entry for each shard. */
interface Transfer {
  /** The local vertices that could send to that shard, in the agreed order. */
  readonly senders: readonly Int32Array[];
  /** The positions among those of the ones that are active. */
  readonly activePositions: readonly IntList[];
  /** The local vertices that could receive from that shard, in the agreed order. */
  readonly receivers: readonly Int32Array[];
  /** The number of active vertices, for traces. */
  readonly activeCount: number;
}

interface Frame<Payload, Note> {
  readonly note: Note;
  /** A dense frame has no positions. */
  readonly positions?: Int32Array;
  /** A frame without active vertices has no payload. */
  readonly payload?: Payload;
}

function* send<Payload, Note>(transfer: Transfer, packer: Packer<Payload>, note: Note): Program<Note[]> {
  const frames = transfer.activePositions.map((active, peer): Frame<Payload, Note> => {
    const senders = transfer.senders[peer];
    if (active.length === 0) return { note };
    if (active.length >= DENSE_SHARE * senders.length) return { note, payload: packer.pack(senders) };
    const positions = active.view();
    return { note, positions, payload: packer.pack(takeInts(senders, positions)) };
  });

  const received = yield* exchange(frames, transfer.activeCount);
  for (const [peer, { positions, payload }] of received.entries()) {
    if (payload === undefined) continue;
    const receivers = transfer.receivers[peer];
    packer.unpack(positions ? takeInts(receivers, positions) : receivers, payload);
  }
  return received.map((frame) => frame.note);
}

/**
 * Sends the values of the replicas among `vertices` to their masters.
 * `note` is a small value that rides along to all shards, such as whether this one is done. Returns every shard's note.
 */
export function toMasters<Payload, Note>(
  cut: Cut,
  vertices: Int32Array,
  packer: Packer<Payload>,
  note: Note,
): Program<Note[]> {
  const activePositions = forEachShard(cut.shard, () => new IntList());
  for (let index = 0; index < vertices.length; index++) {
    const vertex = vertices[index];
    if (vertex < cut.masterCount) continue;
    const peer = cut.addresses[vertex] % cut.shard.count;
    activePositions[peer].push(vertex - cut.replicaOffsets[peer]);
  }

  const { replicas } = routesOf(cut);
  const activeCount = vertices.length;
  return send({ senders: replicas, activePositions, receivers: cut.mirrored, activeCount }, packer, note);
}

/** Sends the values of the masters among `vertices` to their replicas. Returns every shard's note, as above. */
export function toReplicas<Payload, Note>(
  cut: Cut,
  vertices: Int32Array,
  packer: Packer<Payload>,
  note: Note,
): Program<Note[]> {
  const { replicas, destinations } = routesOf(cut);
  const { offsets, items } = destinations;
  const shardCount = cut.shard.count;
  const activePositions = forEachShard(cut.shard, () => new IntList());
  let activeCount = 0;
  for (let index = 0; index < vertices.length; index++) {
    const vertex = vertices[index];
    if (vertex >= cut.masterCount) continue;
    activeCount++;
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++) {
      const peer = items[at] % shardCount;
      activePositions[peer].push((items[at] / shardCount) | 0);
    }
  }
  return send({ senders: cut.mirrored, activePositions, receivers: replicas, activeCount }, packer, note);
}

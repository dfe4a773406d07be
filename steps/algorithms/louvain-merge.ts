/**
 * Builds the next level of the Louvain method, by merging each community into one vertex (see louvain-level.ts).
 *
 * A community's name decides which shard gets its master. Each shard first sums the arcs that it has between any two
 * communities, so that it sends at most one arc for each pair. The masters then sum what they receive.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { concatInts, positionsOf, takeFloats, takeInts } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { intIndexOf } from '../../columns/int-index.ts';
import { bucket, type Lists, listAt } from '../../columns/lists.ts';
import { type Adjacency, collectLists, mergeRepeats } from '../../engine/adjacency/neighbours.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { distinctLabels } from '../../engine/superstep/id-ranks.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { addressOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { type Level, LISTS_PER_CHUNK, levelOf, type Named } from './louvain-level.ts';
import { Tally } from './louvain-tally.ts';

/** Takes the community of each local vertex. Returns each community once, and each vertex's position among those. */
function distinctCommunities({ names, strengths }: Named): { known: Named; labels: Int32Array } {
  const { distinct, ofRow: labels } = distinctLabels(names);
  const known = { names: distinct, strengths: newFloats(distinct.length) };
  for (let vertex = 0; vertex < labels.length; vertex++) known.strengths[labels[vertex]] = strengths[vertex];
  return { known, labels };
}

/**
 * Gives each community that any shard knows a master. Returns the masters of this shard, and the address of each
 * community that it knows. This takes two supersteps.
 */
function* placeCommunities(shard: Shard, known: Named): Program<{ masters: Named; addresses: Int32Array }> {
  const rowsByShard = bucket(shardsOf(known.names, shard.count), shard.count);
  const requests = yield* exchange(
    forEachShard(shard, (peer) => {
      const rows = listAt(rowsByShard, peer);
      return { names: takeInts(known.names, rows), strengths: takeFloats(known.strengths, rows) };
    }),
  );

  const masterByName = intIndexOf(concatInts(requests.map(({ names }) => names)));
  const masters = { names: masterByName.keys.view(), strengths: newFloats(masterByName.keys.length) };
  const answers = requests.map(({ names, strengths }) => {
    const addresses = newInts(names.length);
    for (let row = 0; row < names.length; row++) {
      const master = masterByName.find(names[row]);
      masters.strengths[master] = strengths[row];
      addresses[row] = addressOf(master, shard.index, shard.count);
    }
    return addresses;
  });

  const received = concatInts(yield* exchange(answers));
  return { masters, addresses: takeInts(received, positionsOf(rowsByShard.items, known.names.length)) };
}

/** The lists between communities, while they are being summed. */
interface Merging extends Required<Adjacency> {
  readonly level: Level;
  /** The community of each local vertex of the level. */
  readonly labels: Int32Array;
  /** The masters of the level that are in each community. */
  readonly members: Lists;
  readonly tally: Tally;
}

function mergeMembers({ level, labels, members, tally, offsets, items, weights }: Merging, community: number): void {
  for (let at = members.offsets[community]; at < members.offsets[community + 1]; at++) {
    tally.addList(level, members.items[at], labels);
  }

  const { met, metCount, weightInto } = tally;
  let end = offsets[community];
  for (let at = 0; at < metCount; at++) {
    const other = met[at];
    if (other !== community) {
      items[end] = other;
      weights[end] = weightInto[other];
      end++;
    }
    weightInto[other] = 0;
  }
  tally.metCount = 0;
  offsets[community + 1] = end;
}

/** Lists, for each community, the others to which this shard has arcs from it, with the summed weight of those. */
function* listsBetween(level: Level, labels: Int32Array, communityCount: number): Chunked<Adjacency> {
  const maxArcCount = Math.min(level.items.length, communityCount ** 2);
  const offsets = newInts(communityCount + 1);
  const items = newInts(maxArcCount);
  const weights = newFloats(maxArcCount);
  const members = bucket(labels.subarray(0, level.cut.masterCount), communityCount);
  const merging = { level, labels, members, tally: new Tally(), offsets, items, weights };
  merging.tally.makeRoomFor(communityCount);

  function mergeRange(from: number, to: number): void {
    for (let community = from; community < to; community++) mergeMembers(merging, community);
  }
  yield* inChunks(communityCount, mergeRange, LISTS_PER_CHUNK);
  const arcCount = offsets[communityCount];
  return { offsets, items: items.subarray(0, arcCount), weights: weights.subarray(0, arcCount) };
}

/**
 * Takes the community of each local vertex. Returns the level whose vertices are those communities, and for each master
 * of the given level the address of its community there. This takes six supersteps.
 */
export function* nextLevel(level: Level, membership: Named): Program<{ above: Level; addresses: Int32Array }> {
  const { shard, masterCount } = level.cut;
  const { known, labels } = distinctCommunities(membership);
  const { masters, addresses } = yield* placeCommunities(shard, known);

  // The cut overwrites each address with the community's local vertex.
  const localVertices = addresses.slice();
  const cut = yield* buildCut(shard, masters.names.length, [localVertices]);
  const local = yield* listsBetween(level, takeInts(localVertices, labels), cut.vertexCount);
  const collected = yield* collectLists(cut, local);
  const lists = shard.count === 1 ? collected : mergeRepeats(collected);
  return { above: yield* levelOf(lists, masters), addresses: takeInts(addresses, labels.subarray(0, masterCount)) };
}

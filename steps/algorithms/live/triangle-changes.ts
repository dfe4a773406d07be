/**
 * Finds the triangles that come and go with some links, for the views of `triangles` and `clustering`.
 *
 * Each corner of a triangle is credited with the weight of the link opposite to it. The triangles on a changed link
 * are taken back as they were before the changes, and credited as they are afterwards.
 *
 * The triangles on the link between u and v are their common neighbours. The end with the shorter list sends that to
 * the other, which looks each entry up in its own. A triangle with several changed links is counted only for the one
 * whose opposite corner has the least address.
 * Cost: for each changed link, the shorter list times the logarithm of the longer one.
 */
import { concatFloats, concatInts, indicesWhere, lowerBound, sum, takeInts } from '../../../columns/arrays.ts';
import { type Chunked, inChunks, mapInChunks } from '../../../columns/chunks.ts';
import { FloatList, IntList } from '../../../columns/growing-lists.ts';
import type { Lists } from '../../../columns/lists.ts';
import { allGather, anyOfAll, exchange, type Program } from '../../../engine/superstep/program.ts';
import { deliver, lookUp, rowsForEachShard } from '../../../engine/superstep/shuffle.ts';
import type { EdgeChanges } from '../../../engine/views/algorithms/live-algorithm.ts';
import { addressOf, mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import { type Links, type LiveNeighbours, linkChangesOf, linksWhere } from './live-neighbours.ts';

/** A batch may send as many entries as the lists hold, or this many. Beyond that, searching the graph is as quick. */
const ALWAYS_FEW_ENTRIES = 50_000;

/** So many lists are packed, or intersected, between two pauses. */
const LISTS_PER_CHUNK = 32;

/** What is to be added to the counts of some masters, which may repeat. */
export interface Credits {
  readonly masters: Int32Array;
  readonly amounts: Float64Array;
}

/** For each of some links: the address of the end that sends, the master of the other end, and the sender's list. */
interface SentLists extends Lists {
  readonly senders: Int32Array;
  readonly receivers: Int32Array;
  /** The weight of the link to each of `items`. */
  readonly weights: Int32Array;
}

/**
 * Applies the changes to the lists, and returns the credits. The ends of each changed link are among their masters.
 * All shards give nothing if the changes are too many to follow.
 */
export function* changeTriangles(
  shard: Shard,
  neighbours: LiveNeighbours,
  edges: EdgeChanges,
): Program<Credits | undefined> {
  const changes = yield* linkChangesOf(shard, edges);
  const changed = neighbours.reweighedBy(changes);
  const before = yield* new LinkSearch(shard, neighbours, changed).run();
  yield* neighbours.apply(changes);
  const after = before && (yield* new LinkSearch(shard, neighbours, changed).run());
  if (!before || !after) return undefined;

  const takenBack = before.amounts.map((amount) => -amount);
  return {
    masters: concatInts([before.masters, after.masters, changed.masters]),
    amounts: concatFloats([takenBack, after.amounts, new Float64Array(changed.masters.length)]),
  };
}

/** One search for the triangles on those of the changed links that the lists now have. */
class LinkSearch {
  private readonly links: Links;
  /** The addresses that have been credited so far, and with what. */
  private readonly corners = new IntList();
  private readonly amounts = new FloatList();

  constructor(
    private readonly shard: Shard,
    private readonly neighbours: LiveNeighbours,
    changed: Links,
  ) {
    this.links = linksWhere(changed, (link) => neighbours.has(changed.masters[link], changed.neighbours[link]));
  }

  *run(): Program<Credits | undefined> {
    const { shard, links } = this;
    const hasLinks = yield* anyOfAll(shard, links.masters.length > 0);
    if (!hasLinks) return { masters: new Int32Array(0), amounts: new Float64Array(0) };

    const toSend = yield* this.linksWithShorterListHere();
    if (yield* this.isTooMuch(toSend)) return undefined;

    const byShard = yield* rowsForEachShard(shard, shardsOf(takeInts(links.neighbours, toSend), shard.count));
    const frames = yield* mapInChunks(byShard, (rows) => this.pack(takeInts(toSend, rows)));
    for (const sent of yield* exchange(frames)) {
      const intersect = (from: number, to: number): void => {
        for (let list = from; list < to; list++) this.creditTriangles(sent, list);
      };
      yield* inChunks(sent.senders.length, intersect, LISTS_PER_CHUNK);
    }
    const [masters, amounts] = yield* deliver(shard, this.corners.view(), this.amounts.view());
    return { masters, amounts };
  }

  private *linksWithShorterListHere(): Program<Int32Array> {
    const { masters, neighbours } = this.links;
    const { lengths } = this.neighbours.lists;
    const otherLengths = yield* lookUp(this.shard, neighbours, lengths);
    return indicesWhere(masters.length, (link) => {
      const lengthDifference = lengths[masters[link]] - otherLengths[link];
      return (lengthDifference || this.addressOf(masters[link]) - neighbours[link]) < 0;
    });
  }

  private *isTooMuch(toSend: Int32Array): Program<boolean> {
    const { lengths, entryCount } = this.neighbours.lists;
    const sentCount = sum(takeInts(lengths, takeInts(this.links.masters, toSend)));
    const shards = yield* allGather(this.shard, { sentCount, entryCount });
    const maxCount = Math.max(ALWAYS_FEW_ENTRIES, sum(shards.map((each) => each.entryCount)));
    return sum(shards.map((each) => each.sentCount)) > maxCount;
  }

  private *pack(chosen: Int32Array): Chunked<SentLists> {
    const { lists, addresses } = this.neighbours;
    const masters = takeInts(this.links.masters, chosen);
    const others = takeInts(this.links.neighbours, chosen);
    const offsets = new Int32Array(chosen.length + 1);
    const items = new IntList();
    const weights = new IntList();
    const packLists = (from: number, to: number): void => {
      for (let list = from; list < to; list++) {
        const isCountedElsewhere = this.testForOtherLink(masters[list], others[list]);
        const end = lists.endOf(masters[list]);
        for (let row = lists.starts[masters[list]]; row < end; row++) {
          if (isCountedElsewhere(addresses[row])) continue;
          items.push(addresses[row]);
          weights.push(this.neighbours.weightAt(row));
        }
        offsets[list + 1] = items.length;
      }
    };
    yield* inChunks(chosen.length, packLists, LISTS_PER_CHUNK);

    const senders = masters.map((master) => this.addressOf(master));
    const receivers = mastersOf(others, this.shard.count);
    return { senders, receivers, offsets, items: items.view(), weights: weights.view() };
  }

  private creditTriangles({ senders, receivers, offsets, items, weights }: SentLists, list: number): void {
    const { neighbours } = this;
    const { lists, addresses } = neighbours;
    const sender = senders[list];
    const receiver = receivers[list];
    const linkWeight = neighbours.weightAt(lists.find(receiver, sender));
    const isCountedElsewhere = this.testForOtherLink(receiver, sender);
    const end = lists.endOf(receiver);
    let row = lists.starts[receiver];
    let senderAmount = 0;
    let receiverAmount = 0;
    for (let at = offsets[list]; at < offsets[list + 1]; at++) {
      const corner = items[at];
      row = lowerBound(addresses, row, end, corner);
      if (row === end) break;
      if (addresses[row] !== corner || isCountedElsewhere(corner)) continue;
      this.credit(corner, linkWeight);
      senderAmount += neighbours.weightAt(row);
      receiverAmount += weights[at];
    }
    this.credit(sender, senderAmount);
    this.credit(this.addressOf(receiver), receiverAmount);
  }

  /**
   * For the link between a master and `otherEnd`, returns a test of a third corner: whether the triangle is counted for
   * the link between the master and that corner instead.
   */
  private testForOtherLink(master: number, otherEnd: number): (corner: number) => boolean {
    const { masters, neighbours } = this.links;
    const from = lowerBound(masters, 0, masters.length, master);
    const to = lowerBound(masters, from, masters.length, master + 1);
    return (corner) => {
      if (corner <= otherEnd) return false;
      const link = lowerBound(neighbours, from, to, corner);
      return link < to && neighbours[link] === corner;
    };
  }

  private credit(address: number, amount: number): void {
    this.corners.push(address);
    this.amounts.push(amount);
  }

  private addressOf(master: number): number {
    return addressOf(master, this.shard.index, this.shard.count);
  }
}

/**
 * A partial state is what one shard has to add to the aggregator of a vertex: its messages to that vertex, reduced to
 * one (see ../reducers.ts). The vertex's master merges it.
 */
import { withCapacity } from '../../../columns/arrays.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { forEachShard } from '../../../engine/superstep/program.ts';
import { mastersOf, type Shard } from '../../../graph/shard/cut.ts';
import type { Cells, Reducer } from '../reducers.ts';

/** A reducer's state for each of some masters of one shard. */
export interface PartialStates {
  readonly masters: Int32Array;
  readonly states: Float64Array;
}

interface StatesForPeer {
  readonly targetSlots: IntList;
  states: Float64Array;
}

/** Reduces messages to a state for each target that gets any. Its cost does not depend on the number of other slots. */
export class PartialStatesBuilder {
  private readonly byPeer: StatesForPeer[];

  /** `rowOfSlot` is scratch space, for each slot's row in its `states` plus one. It comes as zeros, and is left so. */
  constructor(
    private readonly shard: Shard,
    private readonly reducer: Reducer,
    private readonly addressOfSlot: Int32Array,
    private readonly rowOfSlot: Int32Array,
  ) {
    this.byPeer = forEachShard(shard, () => ({ targetSlots: new IntList(), states: new Float64Array(0) }));
  }

  /** Adds a message `count` times. A negative count takes it out. */
  add(target: number, messages: Cells, messageAt: number, count: number): void {
    const { reducer, rowOfSlot } = this;
    const forPeer = this.byPeer[this.addressOfSlot[target] % this.shard.count];
    if (rowOfSlot[target] === 0) {
      forPeer.targetSlots.push(target);
      rowOfSlot[target] = forPeer.targetSlots.length;
    }
    const stateAt = (rowOfSlot[target] - 1) * reducer.stateWidth;
    if (stateAt >= forPeer.states.length) {
      forPeer.states = withCapacity(forPeer.states, stateAt + reducer.stateWidth);
      if (reducer.empty !== 0) forPeer.states.fill(reducer.empty, stateAt);
    }
    reducer.add(forPeer.states, stateAt, messages, messageAt, count);
  }

  /** Returns the states for the masters of each shard. */
  finish(): PartialStates[] {
    return this.byPeer.map(({ targetSlots, states }) => {
      const slots = targetSlots.view();
      for (const slot of slots) this.rowOfSlot[slot] = 0;
      const addresses = slots.map((slot) => this.addressOfSlot[slot]);
      return {
        masters: mastersOf(addresses, this.shard.count),
        states: states.subarray(0, slots.length * this.reducer.stateWidth),
      };
    });
  }
}

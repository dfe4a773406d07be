/**
 * What one shard knows of the communities while vertices move (see louvain-sweep.ts): the community of each local
 * vertex, and the strength of each such community, which is that of all its members on all shards.
 *
 * Every shard hears of every move in a batch, and keeps only what concerns the communities that it knows. A move
 * carries the strength of the community that is joined, so a shard to which that is new has no need to ask.
 */
import { newInts } from '../../columns/allocation.ts';
import { takeFloats, takeInts, withCapacity } from '../../columns/arrays.ts';
import { IntIndex } from '../../columns/int-index.ts';
import type { Named } from './louvain-level.ts';

/** The moves that one shard makes in a batch, a row for each. Vertices and communities are given by their names. */
export interface Moves {
  readonly vertices: Int32Array;
  readonly strengths: Float64Array;
  readonly from: Int32Array;
  readonly to: Int32Array;
  /** The strength of the community `to` before the batch. */
  readonly joinedStrengths: Float64Array;
}

/** The community of each local vertex now, and when `remember` was last called. */
export interface SavedCommunities {
  readonly present: Named;
  readonly remembered: Named;
}

/** A shard numbers the communities that it knows from 0. Such a number is a label, and is only used here. */
export class Communities {
  /** The label of each local vertex. */
  readonly labels: Int32Array;
  /** By label. */
  strengths: Float64Array = new Float64Array(0);
  private readonly labelByName = new IntIndex();
  private readonly rememberedLabels: Int32Array;
  private rememberedStrengths: Float64Array = new Float64Array(0);

  constructor({ present, remembered }: SavedCommunities) {
    this.labels = newInts(present.names.length);
    this.rememberedLabels = newInts(present.names.length);
    this.placeAll(remembered);
    this.remember();
    if (present !== remembered) this.placeAll(present);
  }

  /** By label. */
  get names(): Int32Array {
    return this.labelByName.keys.view();
  }

  /** Keeps a copy of the communities as they are now, in place of the last such copy. */
  remember(): void {
    this.rememberedLabels.set(this.labels);
    this.rememberedStrengths = withCapacity(this.rememberedStrengths, this.strengths.length);
    this.rememberedStrengths.set(this.strengths);
  }

  remembered(): Named {
    const labels = this.rememberedLabels;
    return { names: takeInts(this.names, labels), strengths: takeFloats(this.rememberedStrengths, labels) };
  }

  save(): SavedCommunities {
    const present = { names: takeInts(this.names, this.labels), strengths: takeFloats(this.strengths, this.labels) };
    return { present, remembered: this.remembered() };
  }

  /** Takes in the moves of all shards in one batch. */
  apply(movesByShard: readonly Moves[], vertexByName: IntIndex): void {
    // All strengths from before the batch have to be in place before any is changed.
    for (const moves of movesByShard) this.relabel(moves, vertexByName);
    for (const moves of movesByShard) this.shiftStrengths(moves);
  }

  /** Puts a local vertex into the community with this name and strength. */
  private place(vertex: number, name: number, strength: number): void {
    const label = this.labelByName.add(name);
    this.labels[vertex] = label;
    if (label >= this.strengths.length) this.strengths = withCapacity(this.strengths, label + 1);
    this.strengths[label] = strength;
  }

  private placeAll({ names, strengths }: Named): void {
    for (let vertex = 0; vertex < names.length; vertex++) this.place(vertex, names[vertex], strengths[vertex]);
  }

  private relabel({ vertices, to, joinedStrengths }: Moves, vertexByName: IntIndex): void {
    for (let move = 0; move < vertices.length; move++) {
      const vertex = vertexByName.find(vertices[move]);
      if (vertex >= 0) this.place(vertex, to[move], joinedStrengths[move]);
    }
  }

  private shiftStrengths({ strengths, from, to }: Moves): void {
    for (let move = 0; move < strengths.length; move++) {
      const left = this.labelByName.find(from[move]);
      const joined = this.labelByName.find(to[move]);
      if (left >= 0) this.strengths[left] -= strengths[move];
      if (joined >= 0) this.strengths[joined] += strengths[move];
    }
  }
}

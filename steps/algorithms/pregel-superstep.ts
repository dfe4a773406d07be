/**
 * The `superstep` argument that a user's vertex program gets in `init` and `update`, on one shard (see pregel.ts).
 * It takes votes to halt, and keeps the aggregators. An aggregator is a sum, minimum or maximum: vertices add to it in
 * one superstep, and all can read its total in the next.
 */
import { unknownName } from '../../columns/errors.ts';
import type { Superstep, VertexProgram } from '../../engine/vertex-program.ts';

interface Fold {
  readonly neutral: number;
  combine(a: number, b: number): number;
}

const FOLDS: Record<'sum' | 'min' | 'max', Fold> = {
  sum: { neutral: 0, combine: (a, b) => a + b },
  min: { neutral: Infinity, combine: (a, b) => Math.min(a, b) },
  max: { neutral: -Infinity, combine: (a, b) => Math.max(a, b) },
};

/** The members for the user are arrow functions, so that a program can take them out of the object. */
export class SuperstepContext implements Superstep {
  number = 0;
  /** Whether the current vertex has voted to halt. The runner clears this before each vertex. */
  hasVotedToHalt = false;
  /** For each aggregator, what this shard's vertices have added in this superstep. */
  added: number[];
  /** For each aggregator, what all vertices added in the superstep before. */
  private totals: number[];
  private readonly names: string[];
  private readonly folds: Fold[];

  constructor(
    readonly vertexCount: number,
    { aggregators = {} }: VertexProgram,
  ) {
    this.names = Object.keys(aggregators);
    this.folds = Object.values(aggregators).map((kind) => FOLDS[kind]);
    this.added = this.neutralValues();
    this.totals = this.neutralValues();
  }

  readonly voteToHalt = (): void => {
    this.hasVotedToHalt = true;
  };

  readonly aggregate = (name: string, value: number): void => {
    const at = this.indexOf(name);
    this.added[at] = this.folds[at].combine(this.added[at], value);
  };

  readonly aggregated = (name: string): number => this.totals[this.indexOf(name)];

  /** Begins a superstep, given what each shard added in the one before. */
  begin(number: number, addedByShard: readonly (readonly number[])[]): void {
    this.number = number;
    this.totals = this.folds.map(({ neutral, combine }, at) =>
      addedByShard.reduce((total, added) => combine(total, added[at]), neutral),
    );
    this.added = this.neutralValues();
  }

  private neutralValues(): number[] {
    return this.folds.map(({ neutral }) => neutral);
  }

  private indexOf(name: string): number {
    const index = this.names.indexOf(name);
    if (index < 0) throw new Error(unknownName('aggregator', name, this.names));
    return index;
  }
}

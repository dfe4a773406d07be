/**
 * Finds the community in which a vertex adds most to modularity (see louvain.ts). A community's score is the weight of
 * the vertex's edges into it, less the weight that chance would give them. In a tie a vertex stays where it is, or else
 * takes the smallest name.
 */
import type { Communities } from './louvain-communities.ts';
import type { Level } from './louvain-level.ts';
import { Tally } from './louvain-tally.ts';

/** The choices of some masters, a row for each. */
export interface Choices {
  readonly masters: Int32Array;
  /** The label of the best community. */
  readonly best: Int32Array;
  /** By how much its score beats that of the present community. */
  readonly gains: Float64Array;
  /** By how much its score beats that of the second best. A community without a neighbour scores at most 0. */
  readonly leads: Float64Array;
}

export class Chooser {
  private readonly tally = new Tally();

  constructor(
    private readonly level: Level,
    private readonly resolution: number,
  ) {}

  /** Fills in a range of rows. */
  choose(communities: Communities, choices: Choices, from: number, to: number): void {
    const { names, labels } = communities;
    this.tally.makeRoomFor(names.length);
    for (let row = from; row < to; row++) {
      this.tally.addList(this.level, choices.masters[row], labels);
      this.pickFromTally(communities, names, choices, row);
    }
  }

  private pickFromTally({ labels, strengths }: Communities, names: Int32Array, choices: Choices, row: number): void {
    const { met, metCount, weightInto } = this.tally;
    const master = choices.masters[row];
    const strength = this.level.strengths[master];
    const expectedPerStrength = (this.resolution * strength) / this.level.totalStrength;

    const present = labels[master];
    const presentScore = weightInto[present] - expectedPerStrength * (strengths[present] - strength);
    let best = present;
    let bestScore = presentScore;
    let secondScore = Number.NEGATIVE_INFINITY;
    for (let at = 0; at < metCount; at++) {
      const other = met[at];
      const score = weightInto[other] - expectedPerStrength * strengths[other];
      weightInto[other] = 0;
      if (score < secondScore || other === present) continue;

      secondScore = Math.min(score, bestScore);
      const winsTie = score === bestScore && best !== present && names[other] < names[best];
      if (score > bestScore || winsTie) {
        best = other;
        bestScore = score;
      }
    }
    this.tally.metCount = 0;

    choices.best[row] = best;
    choices.gains[row] = bestScore - presentScore;
    choices.leads[row] = bestScore - Math.max(secondScore, 0);
  }
}

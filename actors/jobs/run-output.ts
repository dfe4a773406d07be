/** What the shards of one run have sent, put in order: by round, and within a round by shard. */
import { sum } from '../../columns/arrays.ts';
import { sliceRows } from '../../columns/table.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { Held, JobEvent, Output } from '../../protocol/messages/runs.ts';

const mergeProfiles = (ofShards: readonly (readonly StepProfile[])[]): StepProfile[] =>
  ofShards[0].map((first, stage) => {
    const all = ofShards.map((profile) => profile[stage]);
    return {
      ...first,
      ms: Math.max(...all.map(({ ms }) => ms)),
      bytes: sum(all.map(({ bytes }) => bytes)),
      rows: sum(all.map(({ rows }) => rows)),
      ...(first.details && {
        details: first.details.map((line, at) => ({
          ...line,
          rows: sum(all.map(({ details }) => details?.[at].rows ?? 0)),
        })),
      }),
    };
  });

const mergeHeld = (all: readonly Held[]): Held | undefined =>
  all[0] && {
    ...all[0],
    rows: sum(all.map(({ rows }) => rows)),
    bytes: sum(all.map(({ bytes }) => bytes)),
    messages: sum(all.map(({ messages }) => messages)),
  };

export class RunOutput {
  /** The rows that have been handed on or passed over. */
  rowCount = 0;
  private readonly queues: Output[][];
  private readonly profiles: (readonly StepProfile[])[] = [];
  private readonly held: Held[] = [];
  private finishedCount = 0;
  private turn = 0;

  /** `taken` hears whose page has been taken, so that the shard may send another. */
  constructor(
    shardCount: number,
    private readonly taken: (shard: number) => void,
  ) {
    this.queues = Array.from({ length: shardCount }, () => []);
  }

  /** Whether all is here, so that the workers are needed no more. */
  get isComplete(): boolean {
    return this.finishedCount === this.queues.length;
  }

  add(shard: number, output: Output): void {
    if (output.type === 'finished') this.finishedCount++;
    this.queues[shard].push(output);
  }

  /** Passes over the rows that the reader has `seen` of an earlier run, which gave the same ones in the same order. */
  poll(seen: number): JobEvent | undefined {
    const { queues, profiles } = this;
    if (profiles.length === queues.length)
      return { type: 'finished', profile: mergeProfiles(profiles), held: mergeHeld(this.held) };
    for (let output = queues[this.turn].shift(); output; output = queues[this.turn].shift()) {
      if (output.type === 'page') {
        const { page } = output;
        const known = Math.max(0, seen - this.rowCount);
        this.rowCount += page.rowCount;
        this.taken(this.turn);
        if (known < page.rowCount)
          return known > 0 ? { type: 'page', page: sliceRows(page, known, page.rowCount) } : output;
        continue;
      }
      if (output.type === 'finished') profiles.push(output.profile);
      if (output.type === 'finished' && output.held) this.held.push(output.held);
      if (profiles.length === queues.length) return this.poll(seen);
      this.turn = (this.turn + 1) % queues.length;
    }
    return undefined;
  }
}

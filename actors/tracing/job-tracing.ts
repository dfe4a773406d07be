/** Writes what happens to one job into its trace. */
import { codeOf } from '../../protocol/errors.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { Output } from '../../protocol/messages/runs.ts';
import type { JobStatus } from '../../protocol/messages/status.ts';
import { clock, type JobTrace, type RunTrace, type ShardTrace } from '../../protocol/trace.ts';
import { explanationOf } from '../jobs/explanation.ts';
import type { JobSpec } from '../jobs/job.ts';
import type { Tracer } from './tracer.ts';

const MOST = { runs: 10, checkpoints: 200 };

function pushWithin<T>(list: T[], item: T, most: number): void {
  if (list.push(item) > most) list.shift();
}

export class JobTracing {
  private readonly trace: JobTrace;
  private recovery: RunTrace['recovery'];

  constructor(
    private readonly tracer: Tracer,
    private readonly spec: JobSpec,
  ) {
    const { id, graph, task, plan, inherited } = spec;
    const steps =
      'into' in task
        ? [{ op: task.expires ? 'expire' : 'merge' }]
        : 'view' in task
          ? task.chain
          : (task.steps as { op: string }[]);
    this.trace = tracer.begin({
      ...{
        id,
        graph: graph.name,
        startedAt: clock(),
        state: 'queued',
        recoveries: inherited?.recoveries ?? 0,
        runs: [],
      },
      kind: 'into' in task ? 'upkeep' : 'view' in task ? 'view' : 'query',
      title: steps.map(({ op }) => op).join(' then ') || 'stats',
      plan: plan ? explanationOf(plan, [], graph.manifest) : [],
    });
    if (inherited) this.recovers('its coordinator has gone');
  }

  entered(state: JobStatus['state']): void {
    this.trace.state = state;
  }

  launched(shards: readonly Pick<ShardTrace, 'worker' | 'parts'>[]): void {
    const run = {
      startedAt: clock(),
      recovery: this.recovery,
      checkpoints: [],
      shards: shards.map((shard) => ({ ...shard, laps: [], sent: [] })),
    };
    pushWithin(this.trace.runs, run, MOST.runs);
    this.entered('running');
  }

  lapped(shard: number, { laps, sent }: Extract<Output, { type: 'laps' }>): void {
    const own = this.run.shards[shard];
    own.laps.push(...laps);
    own.sent = sent;
  }

  checkpointed(superstep: number, ms: number): void {
    pushWithin(this.run.checkpoints, { superstep, ms, at: clock() }, MOST.checkpoints);
  }

  recovers(cause: string): void {
    this.recovery = { at: clock(), cause };
    this.trace.recoveries++;
    this.entered('recovering');
  }

  ended(outcome: 'finished' | Error, profile: readonly StepProfile[]): void {
    const { trace, spec } = this;
    trace.endedAt = clock();
    trace.state = outcome === 'finished' ? outcome : codeOf(outcome) === 'cancelled' ? 'cancelled' : 'failed';
    if (outcome !== 'finished') trace.error = outcome.message;
    trace.plan = trace.plan.map((step, at) => ({ ...step, details: profile[at + 1]?.details }));
    this.tracer.end(trace, spec.origin);
  }

  private get run(): RunTrace {
    return this.trace.runs[this.trace.runs.length - 1];
  }
}

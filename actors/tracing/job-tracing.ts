/** Writes what happens to one job into its trace, which the dashboard shows and from which spans are made. */

import { codeOf } from '../../protocol/errors.ts';
import type { StepProfile, Steps } from '../../protocol/messages/plans.ts';
import { isRefresh, isRewrite, type Output, type Run, type Task } from '../../protocol/messages/runs.ts';
import type { JobStatus } from '../../protocol/messages/status.ts';
import { clock, type JobTrace, type RunTrace } from '../../protocol/trace.ts';
import { explanationOf } from '../jobs/explanation.ts';
import type { JobOutcome, JobSpec } from '../jobs/job-spec.ts';
import { partsOfShard } from '../jobs/shard-assignment.ts';
import type { WorkerRegistry } from '../worker-registry.ts';
import type { Tracer } from './tracer.ts';

/** A trace keeps only the latest runs, and the latest checkpoints of each. */
const MAX_RUNS = 10;
const MAX_CHECKPOINTS = 200;

function pushBounded<T>(list: T[], item: T, maxLength: number): void {
  list.push(item);
  if (list.length > maxLength) list.shift();
}

const titleOf = (steps: Steps): string => steps.map(({ op }) => op).join(' then ') || 'stats';

function describeTask(task: Task): Pick<JobTrace, 'kind' | 'title'> {
  if (isRewrite(task)) return { kind: 'upkeep', title: task.change?.kind ?? 'merge' };
  if (isRefresh(task)) return { kind: 'view', title: titleOf(task.chain) };
  return { kind: 'query', title: titleOf(task.steps as Steps) };
}

export class JobTracing {
  private readonly trace: JobTrace;
  /** The latest fault, which goes into the trace of the run that follows it. */
  private recovery: RunTrace['recovery'];

  constructor(
    private readonly tracer: Tracer,
    private readonly spec: JobSpec,
  ) {
    const { id, graph, task, plan, inherited } = spec;
    this.trace = {
      id,
      graph: graph.name,
      startedAt: clock(),
      state: 'queued',
      recoveries: inherited?.recoveries ?? 0,
      runs: [],
      ...describeTask(task),
      plan: plan ? explanationOf(plan, [], graph.manifest) : [],
    };
    tracer.begin(this.trace);
    if (inherited) this.recovering('its coordinator has gone');
  }

  setState(state: JobStatus['state']): void {
    this.trace.state = state;
  }

  runStarted({ nodes, assignment }: Run, workers: WorkerRegistry): void {
    const shards = nodes.map((node, shard) => ({
      worker: workers.idOf(node) ?? node,
      parts: partsOfShard(assignment, shard),
      laps: [],
      sent: [],
    }));
    pushBounded(this.trace.runs, { startedAt: clock(), recovery: this.recovery, checkpoints: [], shards }, MAX_RUNS);
    this.setState('running');
  }

  addTimings(shard: number, { timings, bytesToShard }: Extract<Output, { type: 'timings' }>): void {
    const shardTrace = this.currentRun.shards[shard];
    shardTrace.laps.push(...timings);
    shardTrace.sent = bytesToShard;
  }

  checkpointed(superstep: number, ms: number): void {
    pushBounded(this.currentRun.checkpoints, { superstep, ms, at: clock() }, MAX_CHECKPOINTS);
  }

  recovering(cause: string): void {
    this.recovery = { at: clock(), cause };
    this.trace.recoveries++;
    this.setState('recovering');
  }

  ended(outcome: JobOutcome, profile: readonly StepProfile[]): void {
    const { trace, spec } = this;
    trace.endedAt = clock();
    if (outcome === 'finished') {
      trace.state = 'finished';
    } else {
      trace.state = codeOf(outcome) === 'cancelled' ? 'cancelled' : 'failed';
      trace.error = outcome.message;
    }
    // The first line of a profile belongs to no stage.
    trace.plan = trace.plan.map((step, stage) => ({ ...step, details: profile[stage + 1]?.details }));
    this.tracer.end(trace, spec.origin);
  }

  private get currentRun(): RunTrace {
    return this.trace.runs[this.trace.runs.length - 1];
  }
}

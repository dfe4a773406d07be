/**
 * The job coordinator checks a query, starts it on the shards, and hands their pages to the client in order. It takes no
 * part in supersteps, and holds only the few pages that the client is about to read.
 */
import { sum } from '../graph/arrays.ts';
import { planChain } from '../operators/plan.ts';
import type { Plugins } from '../operators/plugins.ts';
import type { Bus } from '../protocol/bus.ts';
import { fromWire } from '../protocol/errors.ts';
import { type CoordinatorMail, HOME_NODE, type JobEvent, type Output, type StepProfile } from '../protocol/messages.ts';
import { Signal } from './signal.ts';

interface Query {
  readonly graph: string;
  readonly steps: unknown;
}

interface Job {
  readonly nodes: readonly string[];
  /** Each shard's pages and marks, waiting for its turn. */
  readonly queues: Output[][];
  /** Notices and progress, which wait for nothing. */
  readonly news: JobEvent[];
  readonly noticed: Set<string>;
  readonly profiles: (readonly StepProfile[])[];
  readonly changed: Signal;
  turn: number;
  failure?: Error;
}

const mergeProfiles = (ofShards: readonly (readonly StepProfile[])[]): StepProfile[] =>
  ofShards[0].map((first, stage) => {
    const all = ofShards.map((profile) => profile[stage]);
    return {
      ...first,
      ms: Math.max(...all.map(({ ms }) => ms)),
      bytes: sum(all.map(({ bytes }) => bytes)),
      rows: sum(all.map(({ rows }) => rows)),
    };
  });

export class Coordinator implements CoordinatorMail {
  private readonly jobs = new Map<number, Job>();
  private jobCount = 0;

  constructor(
    private readonly bus: Bus,
    private readonly plugins: Plugins,
  ) {}

  async explain(query: Query) {
    const { plan } = await this.plan(query);
    return {
      columns: plan.columns,
      steps: plan.stages.map(({ step, options, method }) => ({ step: step.name, options, method })),
    };
  }

  async start(query: Query) {
    const { graph, plan } = await this.plan(query);
    const { nodes } = graph;
    const job = this.jobCount++;
    for (const [shard, node] of nodes.entries())
      this.bus.tell(node, 'partition', 'start', { job, shard, graph, steps: query.steps });
    this.jobs.set(job, {
      nodes,
      queues: nodes.map(() => []),
      news: [],
      noticed: new Set(),
      profiles: [],
      changed: new Signal(),
      turn: 0,
    });
    return { job, columns: plan.columns };
  }

  async next({ job: id }: { job: number }) {
    const job = this.jobs.get(id);
    if (!job) throw new Error(`job ${id} has ended`);
    const event = await job.changed.until(() => this.poll(id, job));
    if (event.type === 'finished') this.jobs.delete(id);
    return event;
  }

  cancel({ job: id }: { job: number }): void {
    const job = this.jobs.get(id);
    if (job) this.stop(id, job, new Error('the job was cancelled'));
    this.jobs.delete(id);
  }

  output({ job: id, shard, output }: { job: number; shard: number; output: Output }): void {
    const job = this.jobs.get(id);
    if (!job) return;
    if (output.type === 'failed') this.stop(id, job, fromWire(output.error));
    else if (output.type === 'progress') {
      if (job.news.length === 0) job.news.push(output);
    } else if (output.type === 'notice') {
      if (!job.noticed.has(output.text)) job.news.push(output);
      job.noticed.add(output.text);
    } else job.queues[shard].push(output);
    job.changed.notify();
  }

  private async plan({ graph: name, steps }: Query) {
    const graph = await this.bus.ask(HOME_NODE, 'sequencer', 'locate', { graph: name });
    return { graph, plan: planChain(steps, graph.manifest.schema, this.plugins) };
  }

  /** Rows go out by round, and within a round by shard. */
  private poll(id: number, job: Job): JobEvent | undefined {
    if (job.news.length > 0) return job.news.shift();
    if (job.failure) throw job.failure;
    for (let output = job.queues[job.turn].shift(); output; output = job.queues[job.turn].shift()) {
      if (output.type === 'page') {
        this.bus.tell(job.nodes[job.turn], 'partition', 'pageRead', { job: id });
        return output;
      }
      if (output.type === 'finished') job.profiles.push(output.profile);
      if (job.profiles.length === job.nodes.length) return { type: 'finished', profile: mergeProfiles(job.profiles) };
      job.turn = (job.turn + 1) % job.nodes.length;
    }
    return undefined;
  }

  private stop(id: number, job: Job, failure: Error): void {
    if (job.failure) return;
    job.failure = failure;
    for (const node of job.nodes) this.bus.tell(node, 'partition', 'cancel', { job: id });
    job.changed.notify();
  }
}

/**
 * Carries out planned faults, and keeps their log. A fault counts only if it has hit something: a running process, a
 * packet, or a leader.
 */
import { appendFileSync, existsSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { COORDINATORS, NATS_NODES, WORKERS } from './deployment.ts';

/** A process gets this long to end after SIGTERM. It drains for at most 10 s. */
const MAX_STOPPING_MS = 60_000;

export class FaultInjector {
  /** The faults that have hit something. */
  hits = [];
  /** The times at which the service has regained a quorum. */
  quorumRestoredAt = [];
  hadQuorum = true;
  /** The hosts whose program a fault has stopped or frozen. */
  stopped = new Set();
  /** The directions in which no packet passes. */
  cuts = new Set();
  /** For each thing that faults occupy, the last fault in line for it. */
  lastInLine = new Map();

  constructor(deployment, logFile) {
    this.deployment = deployment;
    this.logFile = logFile;
  }

  log(text) {
    appendFileSync(this.logFile, `${new Date().toISOString()} ${text}\n`);
  }

  /** Resolves once all these faults have come and gone. */
  async runRound(faults) {
    const outcomes = await Promise.allSettled(faults.map((fault) => this.runInTurn(fault)));
    const failure = outcomes.find(({ status }) => status === 'rejected');
    if (failure) throw failure.reason;
  }

  /** A process may be slow to end, and then the next fault on it has to wait. */
  async runInTurn(fault) {
    await sleep(fault.startMs);
    const earlier = this.lastInLine.get(fault.occupies) ?? Promise.resolve();
    const running = earlier.then(() => this.run(fault));
    if (fault.occupies) this.lastInLine.set(fault.occupies, running);
    await running;
  }

  async run(fault) {
    const { kind, hosts, stream, startMs: _startMs, occupies: _occupies, ...details } = fault;
    const name = `${kind}: ${hosts ?? stream}`;
    this.log(`begin ${name} ${JSON.stringify(details)}`);
    const hasHit = await this.inject(fault);
    this.log(`end   ${name}${hasHit ? '' : ', which hit nothing'}`);
    if (hasHit) this.hits.push(fault);
  }

  /** Resolves, once the fault is over, with whether it has hit something. */
  inject(fault) {
    if (fault.directions) return this.dropPackets(fault);
    if (fault.kind === 'delay') return this.delayPackets(fault);
    if (fault.kind === 'step down') return this.stepDown(fault);
    return this.stopProgram(fault);
  }

  async dropPackets({ directions, percent, durationMs }) {
    const mend = await this.deployment.network.drop(directions, percent);
    if (percent === undefined) {
      for (const direction of directions) this.cuts.add(direction);
    }
    this.noteQuorum();
    await sleep(durationMs);
    const droppedCount = await mend();
    for (const direction of directions) this.cuts.delete(direction);
    this.noteQuorum();
    return droppedCount > 0;
  }

  async delayPackets({ hosts: [name], delayMs, jitterMs, durationMs }) {
    const host = this.deployment.network.hosts[name];
    const countBefore = host.packetsSent();
    host.delay(delayMs, jitterMs);
    await sleep(durationMs);
    host.delay(0);
    return host.packetsSent() > countBefore;
  }

  async stepDown({ stream, turn }) {
    const reply = await this.deployment.call('stepDown', stream, turn).catch(() => undefined);
    return reply?.success === true;
  }

  async stopProgram({ kind, hosts: [name], durationMs }) {
    const program = this.deployment.programs[name];
    const hasData = existsSync(program.dataFolder);
    if (!program.isRunning || (kind === 'wipe' && !hasData)) return false;
    this.stopped.add(name);
    this.noteQuorum();

    if (kind === 'freeze') {
      program.freeze();
      await sleep(durationMs);
      program.thaw();
    } else {
      const stopping = program.stop(kind === 'terminate' ? 'SIGTERM' : 'SIGKILL');
      const outcome = await Promise.race([stopping, sleep(MAX_STOPPING_MS, 'too slow', { ref: false })]);
      if (outcome === 'too slow') throw new Error(`${name} has not ended after SIGTERM`);
      if (kind === 'wipe') rmSync(program.dataFolder, { recursive: true });
      await sleep(durationMs);
      program.start();
    }

    this.stopped.delete(name);
    this.noteQuorum();
    return true;
  }

  /**
   * A quorum is two NATS nodes that run and reach each other, with a coordinator and a worker that reach both.
   * Loss and delay do not end one, and a program counts from the moment that it is started.
   */
  get hasQuorum() {
    const isCut = (sender, receiver) =>
      [...this.cuts].some(({ from, to }) => from.includes(sender) && to.includes(receiver));
    const reachesAll = (host, nodes) =>
      !this.stopped.has(host) && nodes.every((node) => !isCut(host, node) && !isCut(node, host));
    const isQuorum = (nodes) =>
      nodes.every((node) => reachesAll(node, nodes)) &&
      [COORDINATORS, WORKERS].every((role) => role.some((host) => reachesAll(host, nodes)));
    return NATS_NODES.some((absent) => isQuorum(NATS_NODES.filter((node) => node !== absent)));
  }

  noteQuorum() {
    const { hasQuorum } = this;
    if (hasQuorum === this.hadQuorum) return;
    this.hadQuorum = hasQuorum;
    this.log(hasQuorum ? 'a quorum is restored' : 'the quorum is lost');
    if (hasQuorum) this.quorumRestoredAt.push(Date.now());
  }
}

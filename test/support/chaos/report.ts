/** The figures of a chaos run: how much has happened, and how long writes have paused. */
import { COORDINATORS, NATS_NODES } from './deployment.ts';
import { FAULT_KINDS } from './fault-plan.ts';
import { READS, ROUTES } from './workload.mjs';

const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;
const longestOf = (spans) => spans.reduce((longest, span) => (span.ms > longest.ms ? span : longest));
const describe = ({ ms, endedAt }) => `${seconds(ms)} (until ${new Date(endedAt).toISOString()})`;

/** Returns the pauses between answers. One that spans some of the `startTimes` counts from the last. */
export function pausesBetween(answers, startTimes = []) {
  return answers.slice(1).map(({ at }, index) => {
    const lastStart = startTimes.findLast((time) => time <= at) ?? 0;
    return { ms: at - Math.max(answers[index].at, lastStart), endedAt: at };
  });
}

/** Counts what shows that the faults have disturbed the service, and that it has worked in spite of them. */
export function activityOf({ programs, history }, rounds) {
  const linesWith = (hosts, pattern) =>
    hosts.flatMap((name) => programs[name].logLines()).filter((line) => pattern.test(line)).length;
  const duringFaults = (entries) =>
    entries.filter(({ at }) => rounds.some(({ startedAt, endedAt }) => startedAt < at && at < endedAt));
  const writesBy = (route) => duringFaults(history.writes).filter((write) => write.route === route).length;
  return {
    'ingests acknowledged during faults': writesBy('ingest'),
    'publishes acknowledged during faults': writesBy('publish'),
    'reads answered during faults': duringFaults(history.reads).length,
    'changes watched during faults': duringFaults(history.watched).length,
    'batches sent more than once': history.writes.filter(({ tries }) => tries > 1).length,
    'takeovers by a new coordinator': linesWith(COORDINATORS, /"msg":"leading"/) - 1,
    'workers lost': linesWith(COORDINATORS, /"msg":"worker lost"/),
    'jobs recovered': linesWith(COORDINATORS, /"msg":"job recovers"/),
    'new leaders of the journal': linesWith(NATS_NODES, /new stream leader.*TIDEGRAPH_JOURNAL/) - 1,
  };
}

/** Returns a line for each route and each read. */
export function longestPauses({ writes, reads }, quorumRestoredAt) {
  const answersOf = [
    ...ROUTES.map((route) => [route, writes.filter((write) => write.route === route)]),
    ...Object.keys(READS).map((name) => [`reads of ${name}`, reads.filter((read) => read.name === name)]),
  ];
  return answersOf.map(([name, answers]) => {
    const overall = describe(longestOf(pausesBetween(answers)));
    const withQuorum = describe(longestOf(pausesBetween(answers, quorumRestoredAt)));
    return `longest pause of ${name}: ${overall}; counted from when a quorum was last restored: ${withQuorum}`;
  });
}

export function reportOf(deployment, { hits, quorumRestoredAt }, rounds) {
  const { writes, reads } = deployment.history;
  const lines = [
    `${hits.length} faults in ${rounds.length} rounds and ${seconds(rounds.at(-1).healedAt - rounds[0].startedAt)}`,
  ];
  lines.push(FAULT_KINDS.map((kind) => `${kind} ${hits.filter((hit) => hit.kind === kind).length}`).join(', '));
  lines.push(`${writes.length} batches acknowledged, ${reads.length} reads answered`);
  for (const [name, count] of Object.entries(activityOf(deployment, rounds))) lines.push(`${name}: ${count}`);

  lines.push(...longestPauses(deployment.history, quorumRestoredAt));
  const healings = rounds.map(({ endedAt, healedAt }) => ({ ms: healedAt - endedAt, endedAt: healedAt }));
  const medianMs = healings.map(({ ms }) => ms).sort((a, b) => a - b)[Math.floor(healings.length / 2)];
  lines.push(`healing after a round: median ${seconds(medianMs)}, longest ${describe(longestOf(healings))}`);
  return lines.join('\n');
}

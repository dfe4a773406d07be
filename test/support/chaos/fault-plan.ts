/**
 * Draws the faults of the chaos test from a seed. They come in rounds, within which they overlap.
 *
 * Most rounds stop or cut off at most one NATS node, coordinator and worker, so the service has what it needs to go on.
 * The others spare nothing.
 */
import { createHash } from 'node:crypto';
import { COORDINATORS, HOSTS, NATS_NODES, SERVERS, WORKERS } from './deployment.ts';

const FAULTS_PER_ROUND = { min: 8, max: 36 };
const MAX_GAP_MS = 900;
const SHARE_OF_SPARING_ROUNDS = 0.7;
/** One fault in five may outlast the lease of 4 s. */
const DURATION_MS = { min: 100, mostly: 1500, max: 6000 };
const STREAMS = ['KV_tidegraph', 'TIDEGRAPH_JOURNAL', 'TIDEGRAPH_EVENTS', 'TIDEGRAPH_CHANGES', 'TIDEGRAPH_PIECES'];

function randomSource(seed) {
  let drawCount = 0;
  function fraction() {
    drawCount++;
    return createHash('sha256').update(`${seed} ${drawCount}`).digest().readUInt32BE() / 2 ** 32;
  }
  const between = (min, max) => min + Math.floor(fraction() * (max - min + 1));
  return { fraction, between, pick: (list) => list[between(0, list.length - 1)] };
}

const without = (list, excluded) => list.filter((name) => !excluded.includes(name));
export const bothWays = (some, others) => [
  { from: some, to: others },
  { from: others, to: some },
];
const cutOff = (hosts) => ({ hosts, directions: bothWays(hosts, without(HOSTS, hosts)) });
const among = (victims, role) => victims.filter((name) => role.includes(name));

/** A fault `occupies` what no other may touch meanwhile: a process, or the delay of a link. */
const onProcess = (host) => ({ hosts: [host], occupies: host });

/** For each kind of fault, its weight and how its details are drawn. Only `victims` are hit hard. */
const KINDS = {
  kill: { weight: 8, draw: ({ pick }, victims) => onProcess(pick(victims)) },
  terminate: { weight: 5, draw: ({ pick }, victims) => onProcess(pick(victims)) },
  freeze: { weight: 12, draw: ({ pick }, victims) => onProcess(pick(victims)) },
  wipe: { weight: 3, draw: ({ pick }, victims) => onProcess(pick(among(victims, WORKERS))) },
  'cut off a host': { weight: 6, draw: ({ pick }, victims) => cutOff([pick(victims)]) },
  'cut off a minority': {
    weight: 3,
    draw: ({ pick }, victims) => cutOff([NATS_NODES, COORDINATORS, WORKERS].map((role) => pick(among(victims, role)))),
  },
  'cut one way': {
    weight: 6,
    draw({ pick }, victims) {
      const { hosts, directions } = cutOff([pick(victims)]);
      return { hosts, directions: [pick(directions)] };
    },
  },
  'cut routes': {
    weight: 6,
    draw({ pick }, victims) {
      const node = pick(among(victims, NATS_NODES));
      const peers = without(NATS_NODES, [node]);
      return { hosts: [node], directions: bothWays([node], pick([peers, [pick(peers)]])) };
    },
  },
  'lose packets': {
    weight: 15,
    draw({ pick }, victims) {
      const host = pick(SERVERS);
      return { ...cutOff([host]), percent: pick(victims.includes(host) ? [5, 10, 30, 60] : [2, 5]) };
    },
  },
  delay: {
    weight: 15,
    draw({ pick, between }, victims) {
      const host = pick(SERVERS);
      const delayMs = pick(victims.includes(host) ? [20, 100, 300, 1500] : [5, 20, 50]);
      return { hosts: [host], occupies: `the link of ${host}`, delayMs, jitterMs: between(0, delayMs) };
    },
  },
  'step down': { weight: 12, draw: ({ pick, between }) => ({ stream: pick(STREAMS), turn: between(0, 2) }) },
};

export const FAULT_KINDS = Object.keys(KINDS);
const WEIGHTED_KINDS = FAULT_KINDS.flatMap((kind) => Array(KINDS[kind].weight).fill(kind));

/** Returns the faults of one round, each with the time from the round's start at which it begins. */
export function planRound(seed, roundNumber) {
  const random = randomSource(`${seed} ${roundNumber}`);
  const isSparing = random.fraction() < SHARE_OF_SPARING_ROUNDS;
  const victims = isSparing ? [NATS_NODES, COORDINATORS, WORKERS].map(random.pick) : SERVERS;
  const count = random.between(FAULTS_PER_ROUND.min, FAULTS_PER_ROUND.max);

  const faults = [];
  let startMs = 0;
  while (faults.length < count) {
    const kind = random.pick(WEIGHTED_KINDS);
    const longestMs = random.between(1, 5) === 1 ? DURATION_MS.max : DURATION_MS.mostly;
    const durationMs = random.between(DURATION_MS.min, longestMs);
    const fault = { kind, startMs, durationMs, ...KINDS[kind].draw(random, victims) };
    const clashes = (other) => other.occupies === fault.occupies && other.startMs + other.durationMs > startMs;
    if (fault.occupies && faults.some(clashes)) continue;
    faults.push(fault);
    startMs += random.between(0, MAX_GAP_MS);
  }
  return faults;
}

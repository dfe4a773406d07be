/** Generated streams for summaries. */
import { hashPair } from '../columns/hash.ts';

export interface Weighted {
  readonly src: number;
  readonly dst: number;
  readonly time: number;
  readonly weight: number;
}

/** A seeded source of random numbers. */
function chances(seed: number) {
  let count = 0;
  function uniform(): number {
    const hash = hashPair(seed, count) >>> 0;
    count++;
    return (hash + 0.5) / 2 ** 32;
  }
  return { uniform, normal: (): number => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

/**
 * Algorithm 7 of the paper: heavy edges within clusters, and faint ones between some. It leaves the drift and the
 * deviations open; here they are 0.05, and half of each mean.
 */
export function* clustered(
  vertices: number,
  clusters: number,
  timestamps: number,
  sparsity: number,
): Generator<Weighted> {
  const { uniform, normal } = chances(vertices);
  const members: number[][] = [];
  let vertexCount = 0;
  for (let cluster = 0; cluster < clusters; cluster++) {
    const size = Math.round(((0.6 + 0.8 * uniform()) * vertices) / clusters);
    members.push(Array.from({ length: size }, (_, at) => vertexCount + at));
    vertexCount += size;
  }

  const linkedPairs = new Set<number>();
  /** Draws the other clusters to which this one has faint edges. No two are linked twice. */
  function drawLinks(cluster: number): number[] {
    const drawCount = Math.floor((uniform() * clusters) / sparsity);
    const others: number[] = [];
    for (let draw = 0; draw < drawCount; draw++) {
      const other = Math.floor(uniform() * clusters);
      const pair = Math.min(cluster, other) * clusters + Math.max(cluster, other);
      if (other === cluster || linkedPairs.has(pair)) continue;
      linkedPairs.add(pair);
      others.push(other);
    }
    return others;
  }

  for (const [cluster, own] of members.entries()) {
    const others = drawLinks(cluster);
    let centre = 0.4 + 0.4 * uniform();
    for (let time = 0; time < timestamps; time++) {
      centre += 0.05 * (-1) ** time;
      for (const src of own) {
        for (const dst of own) if (dst < src) yield { src, dst, time, weight: centre + 0.01 + 0.005 * normal() };
        for (const dst of others.flatMap((other) => members[other])) {
          yield { src, dst, time, weight: Math.max(0, 0.001 + 0.0005 * normal()) };
        }
      }
    }
  }
}

export interface DriftingSizes {
  readonly vertexCount: number;
  readonly groupCount: number;
  readonly timestampCount: number;
  /** How many edges each vertex starts in a timestamp. */
  readonly degree: number;
}

/** In `drifting`, each vertex moves on to the next group after this many timestamps. */
const TIMESTAMPS_IN_GROUP = 100;

/** Nine in ten edges stay within a group. The groups drift, since a few vertices move on in each timestamp. */
export function* drifting(sizes: DriftingSizes, seed = 1): Generator<Weighted> {
  const { vertexCount, groupCount, timestampCount, degree } = sizes;
  const { uniform } = chances(seed);
  const anyOf = (vertices: readonly number[]): number => vertices[Math.floor(uniform() * vertices.length)];
  const all = Array.from({ length: vertexCount }, (_, vertex) => vertex);
  const headStarts = all.map(() => uniform() * TIMESTAMPS_IN_GROUP);

  for (let time = 0; time < timestampCount; time++) {
    const groupOf = (vertex: number): number =>
      (vertex + Math.floor((time + headStarts[vertex]) / TIMESTAMPS_IN_GROUP)) % groupCount;
    const members = Array.from({ length: groupCount }, (_, group) => all.filter((vertex) => groupOf(vertex) === group));
    for (const src of all) {
      for (let count = 0; count < degree; count++) {
        const dst = anyOf(uniform() < 0.9 ? members[groupOf(src)] : all);
        yield { src, dst, time, weight: 1 + Math.floor(4 * uniform()) };
      }
    }
  }
}

/**
 * Lines of a stream with the size of the paper's NetFlow: each host mostly talks to a few servers of its own network.
 */
export function* flows(): Generator<string> {
  const { uniform } = chances(1);
  const hosts = 250_000;
  const edges = 7_900_000;
  yield 'src,dst,time,weight';
  for (let at = 0; at < edges; at++) {
    const src = Math.floor(uniform() * hosts);
    const dst =
      uniform() < 0.8 ? src - (src % 500) + Math.floor(500 * uniform() ** 6) : Math.floor(hosts * uniform() ** 3);
    yield `${src},${dst},${Math.floor((16 * at) / edges)},${uniform().toFixed(2)}`;
  }
}

/** Generated streams for summaries. */
import { hashPair } from '../columns/hash.ts';

export interface Weighted {
  readonly src: number;
  readonly dst: number;
  readonly time: number;
  readonly weight: number;
}

function chances(seed: number) {
  let count = 0;
  const uniform = (): number => ((hashPair(seed, count++) >>> 0) + 0.5) / 2 ** 32;
  return { uniform, normal: (): number => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

/**
 * Algorithm 7 of the paper: heavy edges within clusters, and faint ones between some. It leaves the drift and the deviations open;
 * here they are 0.05, and half of each mean.
 */
export function* clustered(
  vertices: number,
  clusters: number,
  timestamps: number,
  sparsity: number,
): Generator<Weighted> {
  const { uniform, normal } = chances(vertices);
  let next = 0;
  const members = Array.from({ length: clusters }, () =>
    Array.from({ length: Math.round(((0.6 + 0.8 * uniform()) * vertices) / clusters) }, () => next++),
  );
  const linked = new Set<number>();
  for (const [cluster, own] of members.entries()) {
    const others = Array.from({ length: Math.floor((uniform() * clusters) / sparsity) }, () =>
      Math.floor(uniform() * clusters),
    ).filter(
      (other) =>
        other !== cluster &&
        linked.size < linked.add(Math.min(cluster, other) * clusters + Math.max(cluster, other)).size,
    );
    for (let [time, centre] = [0, 0.4 + 0.4 * uniform()]; time < timestamps; time++) {
      centre += 0.05 * (-1) ** time;
      for (const src of own) {
        for (const dst of own) if (dst < src) yield { src, dst, time, weight: centre + 0.01 + 0.005 * normal() };
        for (const dst of others.flatMap((other) => members[other]))
          yield { src, dst, time, weight: Math.max(0, 0.001 + 0.0005 * normal()) };
      }
    }
  }
}

/** Lines of a stream with the size of the paper's NetFlow: each host mostly talks to a few servers of its own network. */
export function* flows(): Generator<string> {
  const [{ uniform }, hosts, edges] = [chances(1), 250_000, 7_900_000];
  yield 'src,dst,time,weight';
  for (let at = 0; at < edges; at++) {
    const src = Math.floor(uniform() * hosts);
    const dst =
      uniform() < 0.8 ? src - (src % 500) + Math.floor(500 * uniform() ** 6) : Math.floor(hosts * uniform() ** 3);
    yield `${src},${dst},${Math.floor((16 * at) / edges)},${uniform().toFixed(2)}`;
  }
}

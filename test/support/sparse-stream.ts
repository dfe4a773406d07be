/**
 * Seeded streams of events on a graph that stays sparse, so that its components merge and split all the time. Most
 * edges join vertices that are close on a ring, which makes triangles and parallel edges common.
 */
import { mix } from '../../columns/hash.ts';

const VERTEX_COUNT = 90;
/** Removals keep the open edges at about this number. */
const OPEN_EDGE_COUNT = 85;
const EVENTS_PER_TICK = 8;

/** Ids of both kinds, in an order that has nothing to do with the ring. */
const idOf = (place) => (place % 3 === 0 ? `v${(place * 7) % VERTEX_COUNT}` : String((place * 37) % 101));

export class SparseStream {
  #drawCount = 0;
  #eventCount = 0;
  #openEdges = [];

  /** Without `hasTime` there are no times and no removals. Without `hasRows` there are only edges, and no ids. */
  constructor(seed, { hasTime = true, hasRows = true } = {}) {
    this.seed = mix(seed);
    this.hasTime = hasTime;
    this.hasRows = hasRows;
  }

  /** The first events bring every property, since a new one has a view filled anew. */
  first(count) {
    const edge = { op: 'edge', src: idOf(0), dst: idOf(1), w: 1, ...this.#lifetime() };
    const vertex = { op: 'vertex', id: idOf(0), p: 1, q: 'u', ...(this.hasTime && { start: 0, end: 5 }) };
    return [...(this.hasRows ? [vertex, { ...edge, id: 'first' }] : [edge]), ...this.next(count)];
  }

  next(count) {
    return Array.from({ length: count }, () => this.#event());
  }

  below(limit) {
    this.#drawCount++;
    return (mix(this.seed + this.#drawCount) >>> 0) % limit;
  }

  #event() {
    this.#eventCount++;
    const percent = this.below(100);
    if (!this.hasRows) return this.#edge();
    if (percent < 12) return this.#vertex();
    if (!this.hasTime) return this.#edge();
    if (percent < 14) return { op: 'remove-vertex', id: idOf(this.below(VERTEX_COUNT)), time: this.#time() };
    return percent < 80 && this.#openEdges.length > OPEN_EDGE_COUNT ? this.#edgeRemoval() : this.#edge();
  }

  /** One time in six is late. */
  #time() {
    const clock = 10 + Math.floor(this.#eventCount / EVENTS_PER_TICK);
    return this.below(6) === 0 ? clock - this.below(10) : clock;
  }

  #lifetime() {
    if (!this.hasTime) return {};
    const start = this.#time();
    return this.below(4) === 0 ? { start, end: start + 1 + this.below(6) } : { start };
  }

  #vertex() {
    const values = { p: this.below(3), q: ['u', 'v'][this.below(2)] };
    return { op: 'vertex', id: idOf(this.below(VERTEX_COUNT)), ...values, ...this.#lifetime() };
  }

  #edge() {
    const from = this.below(VERTEX_COUNT);
    const distance = this.below(25) === 0 ? this.below(VERTEX_COUNT) : [0, 1, 1, 1, 1, 2, 2, 2][this.below(8)];
    const ends = [idOf(from), idOf((from + distance) % VERTEX_COUNT)];
    const [src, dst] = this.below(2) === 0 ? ends : ends.toReversed();
    // A later edge between the same ends may get this id too, and is then another state of this one.
    const name = this.hasRows && this.below(4) === 0 ? { id: `${src}-${dst}` } : {};
    const edge = { op: 'edge', src, dst, w: this.below(3), ...name, ...this.#lifetime() };
    if (edge.end === undefined) this.#openEdges.push(edge);
    return edge;
  }

  #edgeRemoval() {
    const [{ id, src, dst }] = this.#openEdges.splice(this.below(this.#openEdges.length), 1);
    return { op: 'remove-edge', ...(id ? { id } : { src, dst }), time: this.#time() };
  }
}

/** Random patterns, and their matches by trying everything. */
import fc from 'fast-check';
import { many, weighted } from './property.ts';

const NAMES = ['a', 'b', 'c', 'd'];
const anyName = fc.constantFrom(...NAMES);
const rarely = (rare, usual) => weighted([1, fc.constant(rare)], [4, fc.constant(usual)]);

const anyTerm = fc.record({
  from: anyName,
  // An empty name is a vertex that the match does not report.
  to: weighted([5, anyName], [1, fc.constant('')]),
  way: fc.constantFrom('>', '>', '>', '<', '-'),
  label: fc.constantFrom('x', 'y', undefined, undefined, undefined, undefined),
  form: fc.constantFrom('plain', 'plain', 'plain', 'named', 'named', 'named', 'negated', 'long'),
});

export const anyPattern = fc.record({
  terms: weighted([1, many(anyTerm, 1)], [9, many(anyTerm, 2, 5)]).filter((terms) => terms.length > 0),
  distinct: rarely(true, false),
  conditions: fc.array(fc.tuple(fc.nat(4), fc.nat(9), fc.nat(9)), { maxLength: 2 }),
});

const anyId = fc.nat(4).map(String);
const anyEdge = fc.record({ src: anyId, dst: anyId, w: fc.nat(3), type: fc.constantFrom('x', 'y') });

/** Five vertices with enough edges for most patterns to match, and a sixth without any. */
export const anyMultigraph = fc.record({
  vertices: fc
    .array(fc.constantFrom(1, 2, 3, null), { minLength: 5, maxLength: 5 })
    .map((values) => [...values, 1].map((p, id) => ({ id: String(id), p }))),
  edges: many(anyEdge, 14, 24)
    .filter((edges) => edges.length > 0)
    .map((edges) => edges.map((edge, at) => ({ ...edge, id: `e${at}` }))),
  undirected: rarely(true, false),
});

const vertexNames = (terms) => [...new Set(terms.flatMap(({ from, to }) => [from, to]))].filter(Boolean);
const edgeNames = (terms) => terms.flatMap(({ form }, at) => (form === 'named' ? `e${at}` : []));

export const patternText = (terms, rename = (name) => name) =>
  terms.map(({ from, to, way, label, form }, at) => {
    const inside = `${form === 'named' ? rename(`e${at}`) : ''}${label ? `:${label}` : ''}${form === 'long' ? '*1..2' : ''}`;
    return `${form === 'negated' ? '!' : ''}(${rename(from)})${way === '<' ? '<' : ''}-[${inside}]-${way === '>' ? '>' : ''}(${to && rename(to)})`;
  });

/** Each as text and as a test of a match. */
export function conditionsOf({ terms, conditions }) {
  const vertices = vertexNames(terms);
  const edges = edgeNames(terms);
  return conditions.map(([kind, first, second]) => {
    const u = vertices[first % vertices.length];
    const v = vertices[second % vertices.length];
    const e = edges[first % edges.length];
    const f = edges[second % edges.length];
    if (kind === 0 && e) return [`${e}.w <= ${f}.w`, (m) => m[e].w <= m[f].w];
    if (kind === 1 && e) return [`${e}.w != ${v}.p`, (m) => m[v].p !== null && m[e].w !== m[v].p];
    if (kind === 2) return [`${u} <= ${v}`, (m) => m[u].id <= m[v].id];
    if (kind === 3) return [`${u} = '${second % 5}'`, (m) => m[u].id === String(second % 5)];
    return [`${u}.p > 1`, (m) => m[u].p > 1];
  });
}

/** A match has the vertex or edge of each name. Nothing if there are too many. */
export function naiveMatches({ vertices, edges, undirected }, pattern) {
  const { terms, distinct } = pattern;
  const hops = (id, { way, label }) =>
    edges
      .filter(({ type }) => !label || type === label)
      .flatMap((edge) => {
        const isBoth = undirected || way === '-';
        if (edge.src === id && (isBoth || way === '>')) return [{ edge, to: edge.dst }];
        return edge.dst === id && (isBoth || way === '<') ? [{ edge, to: edge.src }] : [];
      });
  const names = vertexNames(terms);
  let matches = names.reduce(
    (all, name) => all.flatMap((m) => vertices.map((vertex) => ({ ...m, [name]: vertex }))),
    [{}],
  );
  if (distinct) matches = matches.filter((m) => new Set(names.map((name) => m[name])).size === names.length);
  for (const [at, term] of terms.entries()) {
    matches = matches.flatMap((m) => {
      const near = hops(m[term.from].id, term);
      const far = term.form === 'long' ? near.flatMap(({ to }) => hops(to, term)) : [];
      const ways = [...near, ...far].filter(({ to }) => !term.to || to === m[term.to].id);
      if (term.form === 'negated') return ways.length === 0 ? [m] : [];
      return ways.map(({ edge }) => (term.form === 'named' ? { ...m, [`e${at}`]: edge } : m));
    });
    if (matches.length > 3000) return undefined;
  }
  return matches.filter((m) => conditionsOf(pattern).every(([, holds]) => holds(m)));
}

export const idsOf = (match) => Object.fromEntries(Object.entries(match).map(([name, { id }]) => [name, id]));

/** Random patterns, and their matches by trying everything. */
import fc from 'fast-check';

const NAMES = ['a', 'b', 'c', 'd'];
const anyName = fc.constantFrom(...NAMES);
const rarely = (arbitrary, otherwise) =>
  fc.oneof({ weight: 1, arbitrary }, { weight: 5, arbitrary: fc.constant(otherwise) });

const anyTerm = fc.record({
  from: anyName,
  to: rarely(fc.constant(''), undefined).chain((none) => (none === '' ? fc.constant('') : anyName)),
  way: fc.constantFrom('>', '>', '>', '<', '-'),
  label: rarely(fc.constantFrom('x', 'y'), undefined),
  form: rarely(fc.constantFrom('negated', 'negated', 'long'), undefined).chain((form) =>
    form ? fc.constant(form) : fc.constantFrom('named', 'plain', 'plain'),
  ),
});

export const anyPattern = fc.record({
  terms: fc.array(anyTerm, { minLength: 1, maxLength: 5 }),
  distinct: rarely(fc.constant(true), false),
  conditions: fc.array(fc.tuple(fc.nat(4), fc.nat(9), fc.nat(9)), { maxLength: 2 }),
});

export const anyMultigraph = fc.record({
  vertices: fc
    .array(fc.constantFrom(1, 2, 3, null), { minLength: 5, maxLength: 5 })
    .map((ps) => [...ps, 1].map((p, id) => ({ id: String(id), p }))),
  edges: fc
    .array(
      fc.record({
        src: fc.nat(4).map(String),
        dst: fc.nat(4).map(String),
        w: fc.nat(3),
        type: fc.constantFrom('x', 'y'),
      }),
      { minLength: 1, maxLength: 12, size: 'max' },
    )
    .map((edges) => edges.map((edge, at) => ({ ...edge, id: `e${at}` }))),
  undirected: rarely(fc.constant(true), false),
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
  const [vertices, edges] = [vertexNames(terms), edgeNames(terms)];
  return conditions.map(([kind, i, j]) => {
    const [u, v, e, f] = [
      vertices[i % vertices.length],
      vertices[j % vertices.length],
      edges[i % edges.length],
      edges[j % edges.length],
    ];
    if (kind === 0 && e) return [`${e}.w <= ${f}.w`, (m) => m[e].w <= m[f].w];
    if (kind === 1 && e) return [`${e}.w != ${v}.p`, (m) => m[v].p !== null && m[e].w !== m[v].p];
    if (kind === 2) return [`${u} <= ${v}`, (m) => m[u].id <= m[v].id];
    if (kind === 3) return [`${u} = '${j % 5}'`, (m) => m[u].id === String(j % 5)];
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
    if (matches.length > 5000) return undefined;
  }
  return matches.filter((m) => conditionsOf(pattern).every(([, holds]) => holds(m)));
}

export const idsOf = (match) => Object.fromEntries(Object.entries(match).map(([name, { id }]) => [name, id]));

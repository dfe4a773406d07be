/** What is written to a file loads back the same, however awkward its values. */
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { forAll, hasRepeats, many } from './support/property.ts';

const cluster = useCluster(2);
const { folder } = scratchFolder(afterAll);

/** Text that a reader could take for a number, a null, a formula, markup or a column. */
const AWKWARD = [
  '7',
  '07',
  '7.0',
  '-5',
  '=1+1',
  "'=x",
  '@a',
  'null',
  'NA',
  '\\N',
  ' a ',
  '#a',
  'a,"b"\r\n',
  '<&>',
  'é😀',
  '__proto__',
  'true',
  '2024-01-01',
  '[1]',
  '1,5',
  'id',
];
const anyText = fc.constantFrom(...AWKWARD);
const anyNumber = fc.oneof(
  fc.integer(),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
);
const anyValues = { a: anyText, b: anyNumber, c: fc.boolean(), d: fc.array(anyNumber, { maxLength: 3 }) };
const anyRow = (own) =>
  fc.record(
    { ...own, ...anyValues, start: fc.nat(5), length: fc.nat(4) },
    { requiredKeys: [...Object.keys(own), 'start', 'length'] },
  );

const anyContent = fc.record({
  vertices: many(anyRow({ id: anyText }), 15, 30),
  edges: many(anyRow({ src: anyText, dst: anyText }), 30, 60),
});

const SETTINGS = [
  { time: 'none', undirected: true, hasIds: false },
  { time: 'ticks', undirected: false, hasIds: true },
  { time: 'dated', undirected: false, hasIds: false },
  { time: 'dated', undirected: true, hasIds: true },
];

async function load({ vertices, edges }, { undirected, time, hasIds }) {
  // These ticks look like Unix times.
  const timeAt = (tick) => (time === 'dated' ? new Date(tick * 1e7) : 1.7e9 + tick);
  const timed = ({ start, length, a, ...row }) => ({
    ...row,
    ...(a && { a: `_${a}` }),
    ...(time !== 'none' && { start: timeAt(start), end: length ? timeAt(start + length) : null }),
  });
  const named = (edge) => (hasIds ? { ...edge, id: `${edge.src}>${edge.dst}` } : edge);
  const first = { src: 'p', dst: 'q', start: 0, length: 0, a: 'x' };
  const graph = await cluster.load({
    undirected,
    timeUnit: time === 'ticks' ? 'tick' : undefined,
    vertices: vertices.map(timed),
    edges: [first, ...edges].map(named).map(timed),
  });
  // Text that a load would have taken for something else, under names that it would have taken for roles.
  return graph.map({ edges: ['substr(a, 2) as a', "'' as op", "'1' as date", 'null as nothing'] });
}

const TARGETS = [{ name: 'out' }, { name: 'out', format: 'jsonl' }, { name: 'out.gexf' }, { name: 'out.graphml' }];
const mostAwkwardIn = (texts) => new Set(texts).size > AWKWARD.length / 2;

test.each(SETTINGS)('a graph with %j loads back the same from every format', (setting) =>
  forAll(
    anyContent,
    {
      cases: 1,
      variant: JSON.stringify(setting),
      inMost: ['most of the awkward ids', 'most of the awkward values', 'a vertex with several rows'],
    },
    async (content, saw) => {
      saw('most of the awkward ids', mostAwkwardIn(content.edges.map(({ src }) => src)));
      saw('most of the awkward values', mostAwkwardIn(content.edges.map(({ a }) => a)));
      saw('a vertex with several rows', hasRepeats(content.vertices.map(({ id }) => id)));
      const whole = await load(content, setting);
      for (const { name, format } of TARGETS) {
        // GraphML has no states.
        const graph = name === 'out.graphml' ? whole.flatten() : whole;
        await graph.write(join(folder, name), { format });
        const again = await cluster.load({ edges: join(folder, name) });
        const columnsOf = async (each) => asBag((await each.elements().explain()).columns);
        expect(asBag(await again.elements().rows()), name).toEqual(asBag(await graph.elements().rows()));
        expect(await columnsOf(again), name).toEqual(await columnsOf(graph));
      }
    },
  ),
);

const anyTableRow = fc.record({
  src: anyText,
  dst: anyText,
  ...anyValues,
  b: fc.float({ min: -1e6, max: 1e6, noNaN: true }).map((value) => value + 0),
  d: fc.array(fc.integer()),
});

test.each(['csv', 'jsonl', 'parquet'])('a table that is written as %s loads back the same', (format) =>
  forAll(many(anyTableRow, 30, 80), { cases: 2, inMost: ['most of the awkward values'] }, async (edges, saw) => {
    saw('most of the awkward values', mostAwkwardIn(edges.map(({ a }) => a)));
    const graph = await cluster.load({ edges: [{ src: 'p', dst: 'q', a: 'text' }, ...edges] });
    const path = join(folder, `table.${format}`);
    await graph.edges().write(path);
    const again = await cluster.load({ edges: path });
    expect(asBag(await again.edges().rows())).toEqual(asBag(await graph.edges().rows()));
  }),
);

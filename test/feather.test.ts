/** Feather in the form that pandas writes: with its metadata, its index, categories, nanoseconds and compression. */
import { execFileSync, spawnSync } from 'node:child_process';
import * as arrow from 'apache-arrow';
import lz4 from 'lz4js';
import { afterAll, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';

const cluster = useCluster(2);
const { write } = scratchFolder(afterAll);
const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });

const hasZstd = spawnSync('zstd', ['--version']).status === 0;
const compressZstd = (input) => new Uint8Array(execFileSync('zstd', ['-c'], { input }));

const ROWS = Array.from({ length: 600 }, (_, at) => ({
  payer: `p${at % 7}`,
  payee: `q${at % 5}`,
  amount: at % 9 === 0 ? null : at / 4,
  ms: Date.UTC(2024, 0, 1) + at * 1000,
}));

function pandasTable() {
  const column = (valueIn, type) => arrow.vectorFromArray(ROWS.map(valueIn), type);
  const nanos = BigInt64Array.from(ROWS, ({ ms }) => BigInt(ms) * 1_000_000n + 999_999n);
  const table = new arrow.Table({
    src: column(({ payer }) => payer, new arrow.LargeUtf8()),
    dst: column(({ payee }) => payee, new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8())),
    amount: column(({ amount }) => amount, new arrow.Float64()),
    time: arrow.makeVector(arrow.makeData({ type: new arrow.TimestampNanosecond(), data: nanos })),
    __index_level_0__: column((_, at) => BigInt(at * 2), new arrow.Int64()),
  });
  const columns = table.schema.fields.map(({ name }) => ({ name, field_name: name }));
  table.schema.metadata.set('pandas', JSON.stringify({ index_columns: ['__index_level_0__'], columns }));
  return table;
}

test.for([
  ['LZ4_FRAME', lz4.compress],
  ['ZSTD', compressZstd],
])('Feather with %s has its rows, without the index', async ([name, encode], { skip }) => {
  skip(name === 'ZSTD' && !hasZstd, 'the command zstd is not installed');
  const plain = arrow.tableToIPC(pandasTable(), 'file');
  // The reader shares this registry, and puts its own decoder there when it is first used.
  await load(plain);
  const type = arrow.CompressionType[name];
  arrow.compressionRegistry.set(type, { encode, decode: arrow.compressionRegistry.get(type).decode });
  const bytes = arrow.tableToIPC(pandasTable(), 'file', type);
  expect(bytes.length).toBeLessThan(plain.length);

  const rows = await (await load(bytes)).edges().sort('start').rows();
  expect(cluster.notices).toEqual([]);
  expect(Object.keys(rows[1]).sort()).toEqual(['amount', 'dst', 'end', 'src', 'start']);
  const asWritten = ({ src, dst, amount, start }) => ({
    payer: src,
    payee: dst,
    amount: amount ?? null,
    ms: Date.parse(start),
  });
  expect(rows.map(asWritten)).toEqual(ROWS);
});

test('--columns names the columns of Arrow data', async () => {
  const graph = await load(arrow.tableToIPC(pandasTable()), { columns: 'dst,src,_' });
  const [first] = await graph.edges().sort('start').rows();
  expect(first).toEqual({ src: 'q0', dst: 'p0', start: '2024-01-01T00:00:00.000Z', end: '2024-01-01T00:00:00.001Z' });
});

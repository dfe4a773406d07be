// Makes the folder of a new format, once, with the built package: node test/formats/write.mjs FORMAT
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { connect as connectToNats } from 'nats';
import { connect } from '../../dist/index.js';
import { fill, PUBLISHED } from './contents.mjs';

const format = Number.parseInt(process.argv[2], 10);
const target = join(import.meta.dirname, String(format));
mkdirSync(target);
const data = mkdtempSync(join(tmpdir(), 'tidegraph-format-'));
const words = ['serve', '--data', data, '--workers', '1', '--port', '0', '--http-port', '0'];
const serve = spawn(process.execPath, [join(import.meta.dirname, '../../dist/cli.js'), ...words]);
let servers;
for await (const line of createInterface({ input: serve.stderr })) {
  servers = JSON.parse(line).nats;
  if (servers) break;
}
const tide = await connect({ servers });
await fill(tide, format);
await tide.backup(join(target, 'backup'));
await tide.close();

// With tidegraph frozen and then killed, the events stay in their stream, and the lease is left as after a crash.
const connection = await connectToNats({ servers, reconnect: false });
serve.kill('SIGSTOP');
for (const body of ['{not json', JSON.stringify(PUBLISHED)]) {
  await connection.jetstream().publish('tidegraph.events.plain', body);
}
serve.kill('SIGKILL');
await Promise.all([once(serve, 'exit'), connection.closed()]);
cpSync(data, join(target, 'data'), {
  recursive: true,
  filter: (path) => !/\/(lock|reserve|LOG.*|nats-server\.conf)$/.test(path),
});
rmSync(data, { recursive: true });

// Runs the service of a released checkout, for the scripts that make the folders of views.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';

/** Starts the service on the data folder, uses it, and stops it. */
export async function withService({ checkout, data }, use) {
  const { connect } = await import(resolve(checkout, 'dist/index.js'));
  const words = ['serve', '--data', data, '--workers', '2', '--host', '127.0.0.1', '--port', '0', '--http-port', '0'];
  const serve = spawn(process.execPath, [resolve(checkout, 'dist/cli.js'), ...words]);
  try {
    const logLines = createInterface({ input: serve.stderr });
    const servers = await new Promise((found) => {
      logLines.on('line', (line) => line.includes('"nats":') && found(JSON.parse(line).nats));
    });
    const tide = await connect({ servers });
    return await use(tide).finally(() => tide.close());
  } finally {
    serve.kill('SIGTERM');
    await once(serve, 'exit');
  }
}

/** Copies a data folder, without the files that belong to one run. */
export function copyData(data, target) {
  cpSync(data, target, { recursive: true, filter: (path) => !/\/(lock|reserve|LOG.*|nats-server\.conf)$/.test(path) });
}

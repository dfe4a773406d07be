/** The least that any command on NATS must do: start the given server, connect, and stop. */
import { spawn } from 'node:child_process';
import { connect } from 'nats';

const server = spawn(process.argv[2], ['--addr', '127.0.0.1', '--port', '-1']);
const url = await new Promise<string>((resolve) => {
  let log = '';
  server.stderr.on('data', (text) => {
    log += text;
    const found = /client connections on (\S+)\s/.exec(log);
    if (found) resolve(found[1]);
  });
});
await (await connect({ servers: url })).close();
server.kill('SIGKILL');

/**
 * The topology of deploy/compose.yaml, with each program on a test host of its own, and one more host for the clients.
 * The programs have their default settings. Each one's log goes to a file, which lasts across its restarts.
 */
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findNatsServer } from '../../../supervisors/nats-binary.ts';
import { cli } from '../command.ts';
import { root } from '../files.ts';
import { isAlive, makeNetwork } from './network.ts';

export const NATS_NODES = ['nats-0', 'nats-1', 'nats-2'];
export const COORDINATORS = ['serve-0', 'serve-1'];
export const WORKERS = ['worker-0', 'worker-1'];
export const SERVERS = [...NATS_NODES, ...COORDINATORS, ...WORKERS];
export const HOSTS = [...SERVERS, 'clients'];

const TOKEN = 'test-token';
const ROUTE_PASSWORD = 'test-route';
const RESTART_MS = 1000;

/** A program that is started again if it ends by itself, as an init system would do. */
class Program {
  /** The exits that no fault had asked for. */
  unplannedExits = [];
  isFrozen = false;
  isWanted = false;

  constructor(host, { command, env, dataFolder, logFile }) {
    Object.assign(this, { host, command, env, dataFolder, logFile });
  }

  get isRunning() {
    return isAlive(this.child) && !this.isFrozen;
  }

  start() {
    const log = openSync(this.logFile, 'a');
    this.isWanted = true;
    this.child = this.host.spawn(this.command, { env: { ...process.env, ...this.env }, stdio: ['ignore', log, log] });
    closeSync(log);
    this.child.on('exit', (code, signal) => {
      if (!this.isWanted) return;
      this.unplannedExits.push({ at: new Date().toISOString(), code, signal, lastLine: this.logLines().at(-1) });
      this.restartTimer = setTimeout(() => this.start(), RESTART_MS);
    });
  }

  /** Resolves once the program has ended. */
  async stop(signal = 'SIGKILL') {
    this.isWanted = false;
    clearTimeout(this.restartTimer);
    if (!this.child?.kill(signal)) return;
    await once(this.child, 'exit');
  }

  freeze() {
    this.isFrozen = this.child.kill('SIGSTOP');
  }

  thaw() {
    this.child.kill('SIGCONT');
    this.isFrozen = false;
  }

  logLines() {
    return readFileSync(this.logFile, 'utf8').trimEnd().split('\n');
  }
}

/** Starts clients.mjs. Returns the lists that it fills, and a function that calls one of its commands. */
async function startClients(host, settings) {
  const command = [process.execPath, join(import.meta.dirname, 'clients.mjs'), JSON.stringify(settings)];
  const child = host.spawn(command, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  const ended = once(child, 'exit').then(() => ({ error: 'the clients have ended' }));
  const history = { writes: [], reads: [], watched: [], errors: [], notices: [] };
  const replyHandlers = [];
  await Promise.race([once(child, 'message'), ended]);
  child.on('message', (message) => {
    if (message.list) history[message.list].push(message.entry);
    else replyHandlers[message.id](message);
  });

  async function call(name, ...args) {
    const id = replyHandlers.length;
    const reply = new Promise((resolve) => replyHandlers.push(resolve));
    child.send({ id, command: name, args }, () => undefined);
    const { result, error } = await Promise.race([reply, ended]);
    if (error) throw new Error(error);
    return result;
  }
  return { history, call };
}

/** Starts it all. The clients end by themselves after `maxMs`. */
export async function deploy(bed, { logFolder, maxMs }) {
  const network = await makeNetwork(bed, HOSTS);
  const natsServer = await findNatsServer();
  const addresses = NATS_NODES.map((name) => network.hosts[name].address);
  const servers = addresses.map((address) => `nats://${address}:4222`);

  function launchOf(name, dataFolder) {
    if (!NATS_NODES.includes(name)) {
      const role = COORDINATORS.includes(name) ? ['serve', '--workers', '0'] : ['worker', '--workers', '1'];
      const env = { TIDEGRAPH_TOKEN: TOKEN, TIDEGRAPH_NATS: servers.join() };
      return { command: [process.execPath, cli, ...role, '--data', dataFolder], env };
    }
    const env = {
      TIDEGRAPH_TOKEN: TOKEN,
      NATS_ROUTE_PASSWORD: ROUTE_PASSWORD,
      NATS_NAME: name,
      NATS_LISTEN: `"${network.hosts[name].address}:4222"`,
      NATS_ROUTE_LISTEN: `"${network.hosts[name].address}:6222"`,
      NATS_HTTP: '"127.0.0.1:8222"',
      NATS_STORE: `"${dataFolder}"`,
      NATS_ROUTES: JSON.stringify(addresses.map((address) => `nats://route:${ROUTE_PASSWORD}@${address}:6222`)),
    };
    return { command: [natsServer, '-c', join(root, 'deploy/nats.conf')], env };
  }

  const programs = {};
  for (const name of SERVERS) {
    const dataFolder = join(bed.folder, name);
    const logFile = join(logFolder, `${name}.log`);
    const program = new Program(network.hosts[name], { ...launchOf(name, dataFolder), dataFolder, logFile });
    bed.closing({ close: () => program.stop() });
    program.start();
    programs[name] = program;
  }
  const clients = await startClients(network.hosts.clients, { servers, token: TOKEN, maxMs });
  return { network, programs, ...clients };
}

/**
 * A network of test hosts. Each host is a network namespace, and the bridge between them is in one more. No route leads
 * out, and nothing is added to the machine's own namespace.
 *
 *     host ── veth ── its own bridge ── tap ── vde_switch ── wirefilter ── tap ── the shared bridge
 *
 * nftables drops packets on the shared bridge. wirefilter delays them, since not every kernel has netem.
 *
 * The namespaces have no names. Each lasts only as long as a process is in it, and all those processes die with the
 * test's own. So even a test that is killed leaves none behind.
 */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onPath } from '../browser.ts';
import { execute } from '../command.ts';
import { eventually } from '../processes.ts';

const TOOLS = ['ip', 'nft', 'vde_switch', 'wirefilter', 'unshare', 'nsenter', 'setpriv'];
const DIE_WITH_PARENT = ['--pdeathsig', 'KILL'];

/** Says why this machine cannot make such a network, if it cannot. */
export function whyNoNetwork() {
  const missing = TOOLS.filter((tool) => !onPath(tool));
  if (missing.length > 0) return `these tools are absent: ${missing.join(', ')}`;
  if (spawnSync('unshare', ['--net', 'true']).status !== 0) return 'it takes root to make network namespaces';
  return existsSync('/dev/net/tun') ? undefined : '/dev/net/tun is absent';
}

export const isAlive = (child) => child.exitCode === null && child.signalCode === null;

async function makeNamespace(bed) {
  const holder = spawn('setpriv', [...DIE_WITH_PARENT, 'unshare', '--net', 'sh', '-c', 'echo; exec cat']);
  const children = new Set([holder]);
  bed.closing({
    async close() {
      const living = [...children].filter(isAlive);
      for (const child of living) child.kill('SIGKILL');
      await Promise.all(living.map((child) => once(child, 'exit')));
    },
  });
  // Until it prints, the holder is still in the machine's own namespace.
  await once(holder.stdout, 'data');

  function entering() {
    if (!isAlive(holder)) throw new Error('the namespace has been removed');
    return [...DIE_WITH_PARENT, 'nsenter', `--net=/proc/${holder.pid}/ns/net`];
  }

  return {
    pid: holder.pid,
    /** Starts a program here. Each wrapper replaces itself with the next, so signals reach the program itself. */
    spawn(command, options) {
      const child = spawn('setpriv', [...entering(), ...command], options);
      children.add(child);
      child.on('exit', () => children.delete(child));
      return child;
    },
    /** Runs a program here to its end, and returns what it has printed. */
    async run(command, lines = []) {
      const input = lines.map((line) => `${line}\n`).join('');
      const { code, stdout, stderr } = await execute('setpriv', [...entering(), ...command], { input });
      if (code !== 0) throw new Error(`${command.join(' ')} has failed: ${stderr}`);
      return stdout;
    },
  };
}

const configure = (namespace, lines) => namespace.run(['ip', '-batch', '-'], lines);

/** Makes a host, and joins it to the shared bridge. */
async function makeHost(bed, hub, number) {
  const namespace = await makeNamespace(bed);
  const address = `10.77.0.${number}`;
  const [link, bridge, nearTap, farTap] = ['link', 'bridge', 'near', 'far'].map((name) => name + number);
  await configure(hub, [
    `link add ${bridge} up type bridge`,
    `link add ${link} type veth peer name eth0 netns ${namespace.pid}`,
    `tuntap add ${nearTap} mode tap`,
    `tuntap add ${farTap} mode tap`,
    `link set ${link} master ${bridge} up`,
    `link set ${nearTap} master ${bridge} up`,
    `link set ${farTap} master shared up`,
  ]);
  await configure(namespace, [`address add ${address}/24 dev eth0`, 'link set eth0 up', 'link set lo up']);

  // Both programs end when their input does, so it is held open.
  const options = { stdio: ['pipe', 'ignore', 'ignore'] };
  const sockets = join(bed.folder, `switch-${number}`);
  hub.spawn(['vde_switch', '--hub', '--tap', nearTap, '--sock', sockets], options);
  await eventually(() => existsSync(join(sockets, 'ctl')) || Promise.reject(new Error('vde_switch has not started')));
  const wire = hub.spawn(['wirefilter', '-v', `${sockets}:tap://${farTap}`], options);

  return {
    ...namespace,
    address,
    /** Delays each packet to or from this host by `delayMs`, give or take `jitterMs`. */
    delay: (delayMs, jitterMs = 0) => wire.stdin.write(`delay ${delayMs}+${jitterMs}\n`),
    packetsSent() {
      const counters = /eth0:(.*)/.exec(readFileSync(`/proc/${namespace.pid}/net/dev`, 'utf8'))[1];
      const PACKETS_SENT_COLUMN = 9;
      return Number(counters.trim().split(/\s+/)[PACKETS_SENT_COLUMN]);
    },
  };
}

/** Makes a host for each name. All goes when the test bed ends. */
export async function makeNetwork(bed, names) {
  const hub = await makeNamespace(bed);
  await configure(hub, ['link add shared up type bridge']);
  const hosts = {};
  for (const [index, name] of names.entries()) hosts[name] = await makeHost(bed, hub, index + 1);

  const addressesOf = (group) => `{ ${group.map((name) => hosts[name].address).join(', ')} }`;
  const nft = (lines) => hub.run(['nft', '-f', '-'], lines);
  let tableCount = 0;

  /**
   * Drops a percentage of the packets that go in some directions, each `{ from, to }` with lists of hosts.
   * Returns a function that ends this, and says how many packets were dropped.
   */
  async function drop(directions, percent = 100) {
    tableCount++;
    const table = `bridge fault${tableCount}`;
    const chance = percent < 100 ? `numgen random mod 100 < ${percent}` : '';
    const ruleFor = ({ from, to }) => `ip saddr ${addressesOf(from)} ip daddr ${addressesOf(to)} ${chance}`;
    await nft([
      `add table ${table}`,
      `add counter ${table} dropped`,
      `add chain ${table} passing { type filter hook forward priority 0; }`,
      ...directions.map(
        (each) => `add rule ${table} passing iifname "far*" ${ruleFor(each)} counter name dropped drop`,
      ),
    ]);
    return async () => {
      const counter = await nft([`list counter ${table} dropped`]);
      await nft([`delete table ${table}`]);
      return Number(/packets (\d+)/.exec(counter)[1]);
    };
  }

  return { hosts, drop };
}

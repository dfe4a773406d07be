/** Who may reach a service, and where its secrets are not. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  createAccount,
  createOperator,
  createUser,
  encodeAccount,
  encodeOperator,
  encodeUser,
  fmtCreds,
} from 'nats-jwt';
import { expect, onTestFinished, test } from 'vitest';
import { tidegraph } from './support/command.ts';
import { descendants, freePort, testBed } from './support/processes.ts';

const TOKEN = '7 secret "with" $signs\\';
const ONE = ['--workers', 1];

async function expectWorks(url, flags, env) {
  const loaded = await tidegraph(['load', 'g', 'payments.csv', '--nats', url, ...flags], { env });
  const { stdout, stderr } = await tidegraph(['query', 'g', '--nats', url, ...flags, 'flatten', 'then', 'count'], {
    env,
  });
  expect(stdout, loaded.stderr + stderr).toBe('count\n6\n');
}

async function expectDenied(url, flags, why) {
  const { code, stderr } = await tidegraph(['status', '--nats', url, ...flags]);
  expect([code > 0, stderr]).toEqual([true, expect.stringMatching(why)]);
}

/** The addresses that some processes listen on, as /proc writes them. */
function listeningAddresses(pids) {
  const sockets = pids.map((pid) => String(execFileSync('ls', ['-l', `/proc/${pid}/fd`]))).join();
  return ['tcp', 'tcp6']
    .flatMap((table) => readFileSync(`/proc/net/${table}`, 'utf8').split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => fields[3] === '0A' && sockets.includes(`socket:[${fields[9]}]`))
    .map(([, address]) => address.split(':')[0]);
}

test.each([
  [['--host', '0.0.0.0'], /--host 0.0.0.0 .* needs credentials/],
  [['--host', '::', '--token', ''], /needs credentials/],
  [['--http-host', '0.0.0.0'], /--http-host .* needs a token/],
])('serve %j is refused before it listens', async (flags, why) => {
  const data = join(testBed(onTestFinished).folder, 'data');
  expect(await tidegraph(['serve', '--data', data, ...flags])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(why),
  });
});

test('it listens on loopback, and a token guards it that is in no log, argument or file', async () => {
  const bed = testBed(onTestFinished);
  const serve = await bed.serve('serve', [
    ...ONE,
    '--token',
    TOKEN,
    '--http-token=metrics-secret',
    '--log-level',
    'debug',
  ]);
  const inUrl = serve.url.replace('//', `//${encodeURIComponent(TOKEN)}@`);
  const worker = await bed.worker('worker', [...ONE, '--nats', inUrl]);
  await worker.ready();
  expect(listeningAddresses([serve.pid, ...descendants(serve.pid)])).toEqual(['0100007F', '0100007F']);

  await expectWorks(serve.url, [], { TIDEGRAPH_TOKEN: TOKEN });
  writeFileSync(join(bed.folder, 'token'), `${TOKEN}\n`);
  await expectWorks(serve.url, ['--token-file', join(bed.folder, 'token')]);
  for (const flags of [[], ['--token', 'wrong']]) await expectDenied(serve.url, flags, /refused the credentials/);
  const withToken = { headers: { authorization: 'Bearer metrics-secret' } };
  const replies = [await serve.get('/metrics'), await serve.get('/metrics', withToken), await serve.get('/healthz')];
  expect(replies.map(({ status }) => status)).toEqual([401, 200, 200]);

  const files = readdirSync(serve.data, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const visible = [
    ...[serve, worker].flatMap(({ lines }) => lines),
    ...[serve.pid, worker.pid, ...descendants(serve.pid)].map((pid) => readFileSync(`/proc/${pid}/cmdline`, 'latin1')),
    ...files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')),
  ];
  expect(visible.filter((text) => text.includes('secret'))).toEqual([]);
});

test('its own server speaks TLS, and asks clients for certificates', async () => {
  const bed = testBed(onTestFinished);
  const certificate = (name, ...more) => {
    const [cert, key] = ['pem', 'key'].map((ending) => join(bed.folder, `${name}.${ending}`));
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`.split(' ');
    execFileSync('openssl', [...request, '-out', cert, '-keyout', key, ...more], { stdio: 'ignore' });
    return { cert, key, flags: ['--tls-cert', cert, '--tls-key', key] };
  };
  const ca = certificate('ca');
  const signed = ['-CA', ca.cert, '-CAkey', ca.key, '-addext', 'subjectAltName=IP:127.0.0.1'];
  const server = certificate('server', ...signed);
  const client = certificate('client', ...signed);
  const stranger = certificate('other');
  const { url } = await bed.serve('serve', [...ONE, '--tls-ca', ca.cert, ...server.flags]);
  const trusted = ['--tls-ca', ca.cert, ...client.flags];
  await (await bed.worker('worker', [...ONE, '--nats', url, ...trusted])).ready();
  await expectWorks(url, trusted);
  for (const flags of [[], ['--tls-ca', stranger.cert, ...client.flags], ['--tls-ca', ca.cert, ...stranger.flags]]) {
    await expectDenied(url, flags, /TLS/);
  }
  await expectDenied(url.replace('127.0.0.1', 'localhost'), trusted, /does not match/);
});

test("a creds file opens a server of the user's", async () => {
  const bed = testBed(onTestFinished);
  const operator = createOperator();
  const system = createAccount();
  const account = createAccount();
  const user = createUser();
  const limits = { conn: -1, subs: -1, data: -1, payload: -1, wildcards: true };
  const jetstream = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 };
  const config = `
    operator: "${await encodeOperator('operator', operator)}"
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload: {
      ${system.getPublicKey()}: "${await encodeAccount('system', system, {}, { signer: operator })}"
      ${account.getPublicKey()}: "${await encodeAccount('team', account, { limits: { ...limits, ...jetstream } }, { signer: operator })}"
    }`;
  const creds = join(bed.folder, 'user.creds');
  writeFileSync(creds, fmtCreds(await encodeUser('user', user, account), user));
  const { url } = await bed.nats('nats', await freePort(), config);
  await (await bed.serve('serve', [...ONE, '--nats', url, '--creds', creds])).ready();
  await expectWorks(url, ['--creds', creds]);
  await expectDenied(url, [], /refused the credentials/);
});

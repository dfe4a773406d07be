/** Secrets on their way from the recipes in deploy/ to a real NATS cluster and to its clients. */
import { connect } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { addressOptionsOf } from '../cli/service-flags.ts';
import { execute } from './support/command.ts';
import { eventually, testBed } from './support/processes.ts';
import {
  composeFile,
  inDeploy,
  kubernetesNatsContainers,
  natsContainersOf,
  pathWithNatsServer,
  readDeploy,
  startNatsCluster,
} from './support/topology.ts';

/** Runs the indented commands at the top of a file. `standIn` is a shell function in the place of their tool. */
async function followRecipe(name, standIn) {
  const commands = readDeploy(name).match(/(?<=^# {3}).*/gm);
  const { stdout, stderr, code } = await execute('bash', ['-e', '-c', [standIn, ...commands].join('\n')]);
  expect(code, stderr).toBe(0);
  return stdout.split('\0');
}

const composeNatsContainers = ({ token, 'route-password': password }) =>
  natsContainersOf(composeFile({ TIDEGRAPH_TOKEN: token, NATS_ROUTE_PASSWORD: password }));

/** A message can go from the first node to the last only if both secrets work. */
async function expectClusterWorks(containers, tokenVariable) {
  const bed = testBed(onTestFinished);
  const urls = await startNatsCluster(bed, containers);
  expect(urls).toHaveLength(3);
  const { token } = addressOptionsOf({ token: tokenVariable });
  const asker = bed.closing(await connect({ servers: urls[0], token }));
  const answerer = bed.closing(await connect({ servers: urls[2], token }));

  answerer.subscribe('question', { callback: (_, message) => message.respond('answer') });
  await eventually(async () => expect((await asker.request('question')).string()).toBe('answer'));
  await expect(connect({ servers: urls[0] })).rejects.toThrow(/Authorization/);
}

test('the recipe of the Compose file starts a cluster', async () => {
  const standIn = `docker() { printf '%s\\0' "$(printenv TIDEGRAPH_TOKEN)" "$(printenv NATS_ROUTE_PASSWORD)"; }`;
  const [token, password] = await followRecipe('compose.yaml', standIn);
  await expectClusterWorks(composeNatsContainers({ token, 'route-password': password }), token);
});

test('the recipe for Kubernetes starts a cluster', async () => {
  const words = await followRecipe('kustomization.yaml', `kubectl() { printf '%s\\0' "$@"; }`);
  const literals = words.flatMap((word) => word.match(/(?<=^--from-literal=).*/s) ?? []);
  const secret = Object.fromEntries(literals.map((literal) => literal.split('=')));
  await expectClusterWorks(kubernetesNatsContainers(secret), secret.token);
});

test.each([
  ['is in base64, and ends in the newline of its file', '9x+/Zg==\n'],
  ['looks like a number, and has a Windows line ending', '0123\r\n'],
  ['holds what means something to a shell, a URL or the server', `$HOME "a" 'b' \\n %41 @:/?#,;{}[]*& é \`c\` \\`],
])('a secret that %s works', async (_, text) => {
  await expectClusterWorks(kubernetesNatsContainers({ token: text, 'route-password': text }), text);
});

test.each([
  ['TIDEGRAPH_TOKEN', '', 'is empty'],
  ['TIDEGRAPH_TOKEN', '\n', 'is empty'],
  ['TIDEGRAPH_TOKEN', 'two\nlines\n', 'holds a control character, or more than one line'],
  ['NATS_ROUTE_PASSWORD', '\r\n', 'is empty'],
  ['NATS_PEERS', undefined, 'is empty or not set'],
])('NATS does not start when %s is %j', async (name, value, reason) => {
  const PATH = await pathWithNatsServer(testBed(onTestFinished).folder);
  const [{ env }] = composeNatsContainers({ token: 'a', 'route-password': 'b' });
  // With -t the server would only check its configuration, and listen nowhere.
  const result = await execute('sh', [inDeploy('start-nats.sh'), '-t'], { env: { ...env, PATH, [name]: value } });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(`${name} ${reason}`) });
});

/** The topology of deploy/compose.yaml and of the Kubernetes manifests, as plain processes on loopback. */
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { findNatsServer } from '../../supervisors/nats-binary.ts';
import { onPath } from './browser.ts';
import { root } from './files.ts';
import { freePort } from './processes.ts';

export const inDeploy = (name) => join(root, 'deploy', name);
export const readDeploy = (name) => readFileSync(inDeploy(name), 'utf8');

/** Compose fills in variables after it has parsed the file, so their values need no quoting. */
export function composeFile(variables) {
  const fillIn = (text) => text.replace(/\$\{(\w+):\?\}/g, (_, name) => variables[name]);
  const reviver = (_, value) => (typeof value === 'string' ? fillIn(value) : value);
  return parse(readDeploy('compose.yaml'), reviver, { merge: true });
}

/** Gives a PATH on which the server has the name that it has in its image. */
export async function pathWithNatsServer(folder) {
  const binary = await findNatsServer(undefined, console.warn);
  const binFolder = join(folder, 'bin');
  mkdirSync(binFolder);
  symlinkSync(onPath(binary) ?? binary, join(binFolder, 'nats-server'));
  return binFolder + delimiter + process.env.PATH;
}

/**
 * Starts a node for each container, with that container's command and variables. Only the addresses and folders are
 * replaced, each where the container has one.
 */
export async function startNatsCluster(bed, containers) {
  const PATH = await pathWithNatsServer(bed.folder);
  const freeAddresses = () => Promise.all(containers.map(async () => `127.0.0.1:${await freePort()}`));
  const clientAddresses = await freeAddresses();
  const routeAddresses = await freeAddresses();

  const nodes = containers.map(({ command: [program, script], env }, at) => {
    const peers = env.NATS_PEERS.split(' ').map((_, peer) => routeAddresses[peer]);
    return bed.start(env.NATS_NAME, program, [script.replace('/etc/nats', inDeploy('.'))], {
      ...env,
      PATH,
      NATS_LISTEN: env.NATS_LISTEN && clientAddresses[at],
      NATS_ROUTE_LISTEN: env.NATS_ROUTE_LISTEN && routeAddresses[at],
      NATS_HTTP: env.NATS_HTTP && '127.0.0.1:-1',
      NATS_STORE: env.NATS_STORE && join(bed.folder, env.NATS_NAME),
      NATS_PEERS: peers.join(' '),
    });
  });
  for (const node of nodes) await node.waitFor(() => node.lines.find((line) => line.includes('Server is ready')));
  return clientAddresses.map((address) => `nats://${address}`);
}

export const natsContainersOf = (compose) =>
  Object.values(compose.services)
    .filter(({ image }) => image?.startsWith('nats:'))
    .map(({ entrypoint, environment }) => ({ command: entrypoint, env: environment }));

export function kubernetesManifests() {
  const { resources } = parse(readDeploy('kustomization.yaml'));
  return resources.flatMap((name) => parseAllDocuments(readDeploy(name)).map((document) => document.toJS()));
}

/** Gives the container of each NATS pod, with its variables as Kubernetes fills them in from the secret's data. */
export function kubernetesNatsContainers(secret) {
  const { metadata, spec } = kubernetesManifests().find(
    ({ kind, metadata }) => kind === 'StatefulSet' && metadata.name === 'tidegraph-nats',
  );
  const [{ command, env }] = spec.template.spec.containers;

  return Array.from({ length: spec.replicas }, (_, ordinal) => {
    const podFields = { 'metadata.name': `${metadata.name}-${ordinal}` };
    const lookUp = ({ secretKeyRef, fieldRef }) =>
      secretKeyRef ? secret[secretKeyRef.key] : podFields[fieldRef.fieldPath];
    const variables = env.map(({ name, value, valueFrom }) => [name, value ?? lookUp(valueFrom)]);
    return { command, env: Object.fromEntries(variables) };
  });
}

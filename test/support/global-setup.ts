import { findNatsServer } from '../../supervisors/nats-binary.ts';
import { hasData, hasIgraph } from './files.ts';

/** Fetches the server once, so that no test sees the notice of it. */
export default async function setup() {
  await findNatsServer(undefined, console.warn);
  if (!hasIgraph) console.warn('notice: python3-igraph is absent, so the tests beside igraph are skipped');
  if (!hasData) console.warn('notice: ../shared/data is absent, so the tests on public graphs are skipped');
}

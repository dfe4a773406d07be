import { findNatsServer } from '../../supervisors/nats-binary.ts';
import { hasData } from './files.ts';

/** Fetches the server once, so that no test sees the notice of it. */
export default async function setup() {
  await findNatsServer(undefined, console.warn);
  if (!hasData) console.warn('notice: ../shared/data is absent, so the tests on public graphs are skipped');
}

/** A service with little memory for its jobs, and queries that want more. */
import { afterEach, beforeAll, expect } from 'vitest';
import { plainClient } from './plain-client.ts';
import { sharedBed } from './processes.ts';

/** Every vertex has an edge to every vertex, so there are `size ** (n + 1)` paths of `n` edges. */
export const clique = (size) =>
  Array.from({ length: size ** 2 }, (_, edge) => ({ src: Math.floor(edge / size), dst: edge % size }));

export const paths = (length) => ({
  op: 'match',
  pattern: [...'abcdef'.slice(0, length + 1)].map((name) => `(${name})`).join('-[]->'),
});
export const COUNT = { op: 'count' };
export const EDGE_COUNT = [{ op: 'edges' }, COUNT];
export const TOO_LARGE = /^too_large: .*the job needs more than its limit of 64 MB/;

/** Starts the service for the tests of one file, with the graph `dense`. No test may have its workers restarted. */
export function useTightService(onStarted) {
  const bed = sharedBed();
  let service;
  beforeAll(async () => {
    service = await bed.serve('service', ['--workers', 2, '--job-memory', 64, '--max-running', 2, '--lease', '60s']);
    await service.ready();
    const client = bed.closing(await plainClient(service.url));
    await client.ask('ingest', { graph: 'dense', events: clique(90) });
    onStarted({ service, client });
  });
  afterEach(async () => expect(await service.metric('restarts_total')).toBe(0));
}

/** Runs a query that does not fit. The lists that it has shared with later queries must be whole afterwards. */
export async function expectToFailAlone(client, steps) {
  await expect(client.rows('dense', steps)).rejects.toThrow(TOO_LARGE);
  const ascending = [paths(2), { op: 'where', condition: 'a < c' }, COUNT];
  expect(await client.rows('dense', ascending)).toEqual([{ count: (90 * 90 * 89) / 2 }]);
}

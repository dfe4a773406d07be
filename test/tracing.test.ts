/** Spans as a collector gets them, and the collector's configuration. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { headers } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { Stopwatch } from '../actors/worker/stopwatch.ts';
import { tidegraph } from './support/command.ts';
import { root } from './support/files.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, testBed } from './support/processes.ts';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const CALLER = 'b7ad6b7169203331';
const traceparent = `00-${TRACE}-${CALLER}-01`;
const monitoring = (name) => join(root, 'deploy/monitoring', name);

async function receiver() {
  const spans = [];
  const server = createServer(async (request, response) => {
    const { resourceSpans } = JSON.parse(Buffer.concat(await request.toArray()));
    for (const { attributes, ...span } of resourceSpans
      .flatMap(({ scopeSpans }) => scopeSpans)
      .flatMap((scope) => scope.spans)) {
      spans.push({
        ...span,
        ...Object.fromEntries(
          attributes.map(({ key, value }) => [key.replace('tidegraph.', ''), Object.values(value)[0]]),
        ),
      });
    }
    response.end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_BSP_SCHEDULE_DELAY: '50',
  };
  /** From the caller down to each span of the trace. */
  const paths = () => {
    const own = new Map(spans.filter(({ traceId }) => traceId === TRACE).map((span) => [span.spanId, span]));
    const pathOf = (id) =>
      id === CALLER ? '' : `${own.has(id) ? pathOf(own.get(id).parentSpanId) : 'lost'}/${own.get(id)?.name}`;
    return [...new Set([...own.keys()].map(pathOf))].sort();
  };
  return { spans, env, paths };
}

const JOB = ['', '/job', '/job/step', '/job/step/superstep', '/job/step/superstep/part'].map(
  (path) => `/request${path}`,
);

test("a job on two workers is one trace under the caller's, with its checkpoints and its recovery", async () => {
  const { spans, env, paths } = await receiver();
  const bed = testBed(onTestFinished);
  const serve = await bed.serve('serve', ['--workers', 1, '--min-workers', 2, '--checkpoint-interval', '50ms'], env);
  const worker = await bed.worker('worker', ['--workers', 1, '--nats', serve.url]);
  await serve.ready();
  const client = bed.closing(await plainClient(serve.url));
  const sent = headers();
  sent.set('traceparent', traceparent);
  await client.ask(
    'ingest',
    { graph: 'g', events: Array.from({ length: 500 }, (_, at) => ({ src: at % 97, dst: at % 89 })) },
    60_000,
    sent,
  );
  const asked = client.ask('query', { graph: 'g', steps: [{ op: 'pagerank', iterations: 1000 }] }, 120_000, sent);
  await eventually(async () => expect((await client.ask('status')).jobs[0].checkpoint).toBeGreaterThan(0));
  await worker.stop();
  await bed.worker('other', ['--workers', 1, '--nats', serve.url]);
  await asked;
  await eventually(() =>
    expect(paths()).toEqual(['/ingest', ...JOB, '/request/job/checkpoint', '/request/job/recovery'].sort()),
  );
  const parts = spans.filter(({ name }) => name === 'part');
  expect(new Set(parts.map(({ worker }) => worker)).size).toBeGreaterThanOrEqual(2);
  for (const figure of ['compute_ms', 'send_ms', 'wait_ms', 'active_vertices', 'messages', 'bytes']) {
    expect(
      parts.some((part) => part[figure] > 0),
      figure,
    ).toBe(true);
  }
  expect(spans.findLast(({ name, supersteps }) => name === 'superstep' && supersteps > 1).active_vertices).toBe(97);
});

test('a command continues TRACEPARENT, and sends its spans before it ends', async () => {
  const { env, paths } = await receiver();
  await tidegraph(['run', 'payments.csv', 'pagerank'], {
    env: { ...env, OTEL_BSP_SCHEDULE_DELAY: '60000', TRACEPARENT: traceparent },
  });
  expect(paths()).toEqual(JOB);
});

test('without an endpoint, the SDK is not even loaded', async () => {
  const hook = `import { createRequire } from 'node:module'; process.on('exit', () => console.error('sdk', Object.keys(createRequire(process.cwd()).cache).some((file) => file.includes('opentelemetry'))))`;
  const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(hook)}`;
  for (const [env, isLoaded] of [
    [{ OTEL_SERVICE_NAME: 'mine' }, false],
    [(await receiver()).env, true],
  ]) {
    expect((await tidegraph(['run', 'payments.csv'], { env: { ...env, NODE_OPTIONS } })).stderr).toContain(
      `sdk ${isLoaded}`,
    );
  }
});

test('a million supersteps are thinned to under 2,000 laps, and none is lost', () => {
  const stopwatch = new Stopwatch(2, 0);
  for (let nth = 1; nth <= 1e6; nth++) {
    stopwatch.frameSent(1, undefined, 3);
    stopwatch.superstepEnded(nth, 'step');
  }
  stopwatch.finish('step');
  const { timings: laps } = stopwatch.take();
  expect(laps.length).toBeLessThan(2000);
  expect(
    laps.reduce(([next, bytes], lap) => [lap.superstep === next ? next + lap.count : -1, bytes + lap.bytes], [0, 0]),
  ).toEqual([1e6, 3e6]);
});

test("the collector's pipeline names only what it defines", () => {
  const { service, ...defined } = parse(readFileSync(monitoring('collector.yaml'), 'utf8'));
  expect(service.pipelines.traces).toEqual(
    Object.fromEntries(Object.entries(defined).map(([kind, all]) => [kind, Object.keys(all)])),
  );
});

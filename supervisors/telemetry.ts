/**
 * Exports spans through the OpenTelemetry SDK, which the standard `OTEL_…` environment variables configure.
 * The SDK is slow to load, so it is loaded only if those name somewhere to send spans.
 */

import type { Context } from '@opentelemetry/api';
import type { Exporter } from '../actors/tracing/tracer.ts';
import { RELEASE } from '../protocol/release.ts';
import type { Span } from '../protocol/trace.ts';

export interface Telemetry {
  readonly exporter: Exporter;
  /** Sends the spans that are still queued. Never rejects. */
  flush(): Promise<unknown>;
}

type OpenTelemetry = typeof import('@opentelemetry/sdk-node');

/** How long an ending process waits for a collector. */
const FLUSH_MS = 3000;

function isTracingConfigured(env: NodeJS.ProcessEnv): boolean {
  if (env.OTEL_SDK_DISABLED?.toLowerCase() === 'true' || env.OTEL_TRACES_EXPORTER === 'none') return false;
  return !!(env.OTEL_TRACES_EXPORTER || env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT);
}

/** Returns the provider behind the API's global proxy. It can flush only once some SDK has been started. */
function providerOf({ api }: OpenTelemetry): { forceFlush?(): Promise<void> } | undefined {
  const proxy = api.trace.getTracerProvider() as { getDelegate?(): { forceFlush?(): Promise<void> } };
  return proxy.getDelegate?.();
}

function startSdk({ NodeSDK, resources }: OpenTelemetry): void {
  // A job's spans come all at once, and would overflow the default queue.
  process.env.OTEL_BSP_MAX_QUEUE_SIZE ??= '65536';
  const sdk = new NodeSDK({
    resource: resources.resourceFromAttributes({ 'service.name': 'tidegraph', 'service.version': RELEASE }),
    // The detector for the process is left out, since it would send the command line.
    resourceDetectors: [resources.envDetector, resources.hostDetector],
    metricReaders: [],
    logRecordProcessors: [],
  });
  sdk.start();
}

function exporterFor({ api, core }: OpenTelemetry): Exporter {
  const tracer = api.trace.getTracer('tidegraph', RELEASE);
  const propagator = new core.W3CTraceContextPropagator();

  function emit({ name, from, to, attributes: given, error, children = [] }: Span, parent: Context): void {
    const attributes = Object.fromEntries(Object.entries(given).map(([key, value]) => [`tidegraph.${key}`, value]));
    const kind = name === 'request' ? api.SpanKind.SERVER : api.SpanKind.INTERNAL;
    const span = tracer.startSpan(name, { startTime: core.millisToHrTime(from), attributes, kind }, parent);
    if (error) span.setStatus({ code: api.SpanStatusCode.ERROR, message: error });
    // A span that the sampler has dropped takes its children with it.
    if (span.isRecording()) {
      for (const child of children) emit(child, api.trace.setSpan(parent, span));
    }
    span.end(core.millisToHrTime(to));
  }

  return (span, traceparent) =>
    emit(span, propagator.extract(api.ROOT_CONTEXT, { traceparent }, api.defaultTextMapGetter));
}

function flushWithinLimit(otel: OpenTelemetry): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, FLUSH_MS);
    Promise.resolve(providerOf(otel)?.forceFlush?.())
      .catch(() => undefined)
      .then(() => resolve(clearTimeout(timer)));
  });
}

/** Returns nothing if the environment asks for no traces. */
export async function startTelemetry(): Promise<Telemetry | undefined> {
  if (!isTracingConfigured(process.env)) return undefined;
  const { default: otel } = await import('@opentelemetry/sdk-node');
  // A program that embeds us may have started an SDK of its own.
  if (!providerOf(otel)?.forceFlush) startSdk(otel);
  return { exporter: exporterFor(otel), flush: () => flushWithinLimit(otel) };
}

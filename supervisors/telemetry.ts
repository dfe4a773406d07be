/** Exports spans through the OpenTelemetry SDK, which is loaded only if the environment names somewhere to send them. */
import type { Context } from '@opentelemetry/api';
import type { Exporter } from '../actors/tracing/tracer.ts';
import { RELEASE } from '../protocol/release.ts';
import type { Span } from '../protocol/trace.ts';

export interface Telemetry {
  readonly exporter: Exporter;
  /** Sends what is left. Never rejects. */
  flush(): Promise<unknown>;
}

function isWanted({ OTEL_SDK_DISABLED, OTEL_TRACES_EXPORTER, ...env } = process.env): boolean {
  if (OTEL_SDK_DISABLED?.toLowerCase() === 'true' || OTEL_TRACES_EXPORTER === 'none') return false;
  return !!(OTEL_TRACES_EXPORTER || env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT);
}

/** How long an ending process waits for a collector. */
const FLUSH_MS = 3000;

export async function startTelemetry(): Promise<Telemetry | undefined> {
  if (!isWanted()) return undefined;
  const { default: otel } = await import('@opentelemetry/sdk-node');
  const { api, core, resources } = otel;
  const provider = () =>
    (api.trace.getTracerProvider() as { getDelegate?(): { forceFlush?(): Promise<void> } }).getDelegate?.();
  // A program that embeds us may have started an SDK of its own.
  if (!provider()?.forceFlush) {
    // A job's spans come all at once.
    process.env.OTEL_BSP_MAX_QUEUE_SIZE ??= '65536';
    new otel.NodeSDK({
      resource: resources.resourceFromAttributes({ 'service.name': 'tidegraph', 'service.version': RELEASE }),
      // The detector for the process would send its arguments.
      resourceDetectors: [resources.envDetector, resources.hostDetector],
      ...{ metricReaders: [], logRecordProcessors: [] },
    }).start();
  }
  const [tracer, propagator] = [api.trace.getTracer('tidegraph', RELEASE), new core.W3CTraceContextPropagator()];
  function emit({ name, from, to, attributes: given, error, children = [] }: Span, parent: Context): void {
    const attributes = Object.fromEntries(Object.entries(given).map(([key, value]) => [`tidegraph.${key}`, value]));
    const kind = name === 'request' ? api.SpanKind.SERVER : api.SpanKind.INTERNAL;
    const span = tracer.startSpan(name, { startTime: core.millisToHrTime(from), attributes, kind }, parent);
    if (error) span.setStatus({ code: api.SpanStatusCode.ERROR, message: error });
    for (const child of span.isRecording() ? children : []) emit(child, api.trace.setSpan(parent, span));
    span.end(core.millisToHrTime(to));
  }
  return {
    exporter: (span, traceparent) =>
      emit(span, propagator.extract(api.ROOT_CONTEXT, { traceparent }, api.defaultTextMapGetter)),
    flush: () =>
      new Promise((resolve) => {
        const timer = setTimeout(resolve, FLUSH_MS);
        Promise.resolve(provider()?.forceFlush?.())
          .catch(() => undefined)
          .then(() => resolve(clearTimeout(timer)));
      }),
  };
}

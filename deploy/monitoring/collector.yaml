# An OpenTelemetry Collector between tidegraph and a trace store such as Jaeger or Tempo, whose OTLP address is in TRACE_STORE.
# Start `tidegraph serve` with OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:4318.
receivers:
  otlp:
    protocols:
      http: { endpoint: 127.0.0.1:4318 }
processors:
  memory_limiter: { check_interval: 1s, limit_mib: 400 }
  batch: {}
exporters:
  otlphttp: { endpoint: "${env:TRACE_STORE}" }
service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlphttp]

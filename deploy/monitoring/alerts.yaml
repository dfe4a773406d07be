# Alert rules for Prometheus.
groups:
  - name: tidegraph
    rules:
      - alert: TidegraphNoCoordinator
        expr: (sum(tidegraph_leader) or vector(0)) < 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No process leads, so nothing answers requests" }
      - alert: TidegraphNoWorkers
        expr: tidegraph_workers < 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No worker has joined, so queries fail" }
      - alert: TidegraphDown
        expr: up{job="tidegraph"} < 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} does not answer, or refuses the token" }
      - alert: TidegraphNotReady
        expr: tidegraph_ready < 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is not ready" }
      - alert: TidegraphRestarting
        expr: increase(tidegraph_restarts_total[10m]) > 3
        labels: { severity: warning }
        annotations: { summary: "The {{ $labels.child }} on {{ $labels.instance }} keeps being restarted" }
      - alert: TidegraphLosingWorkers
        expr: increase(tidegraph_workers_lost_total[15m]) > 2
        labels: { severity: warning }
        annotations: { summary: "Workers keep dropping out" }
      - alert: TidegraphIngestBehind
        expr: tidegraph_events_lag > 1000
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Published events are waiting. Publishing fails once the backlog is full" }
      - alert: TidegraphEventsRejected
        # `increase` misses what a new leader rejects before its first scrape. The second part catches that.
        expr: >-
          increase(tidegraph_events_rejected_total[10m]) > 0
          or (tidegraph_events_rejected_total > 0
          unless tidegraph_events_rejected_total == last_over_time(tidegraph_events_rejected_total[7d] offset 10m))
        labels: { severity: warning }
        annotations: { summary: "Events were rejected. The stream TIDEGRAPH_REJECTED has the reasons" }
      - alert: TidegraphOverloaded
        expr: rate(tidegraph_requests_refused_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Requests are being refused as busy" }
      - alert: TidegraphMemoryNearBudget
        expr: tidegraph_data_memory_bytes / tidegraph_data_memory_budget_bytes > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          { summary: "Stored data is near the memory budget of {{ $labels.process }}, at which writes are refused" }
      - alert: TidegraphGraphNotLoaded
        expr: tidegraph_graph_loaded < 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The graph {{ $labels.graph }} does not fit in memory, so its queries and writes fail" }
      - alert: TidegraphDiskLow
        expr: tidegraph_disk_low > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The disk space of {{ $labels.instance }} is nearly used up. Its log names the limit" }
      - alert: TidegraphDiskFull
        expr: tidegraph_disk_full > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          { summary: "{{ $labels.instance }} refuses writes for lack of disk space. Free some, or drop a graph" }
      - alert: TidegraphViewBehind
        expr: tidegraph_view_behind > 1000
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The view {{ $labels.view }} has failed or cannot keep up" }

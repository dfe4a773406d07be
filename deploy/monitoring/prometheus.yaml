# List every `serve`, and every `worker` that has --http-port. Beyond loopback, give the job
# `authorization: { credentials_file: FILE }` with the HTTP token.
global: { scrape_interval: 15s, evaluation_interval: 15s }
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: tidegraph
    static_configs:
      - targets: ["127.0.0.1:8420"]

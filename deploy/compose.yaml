# Three NATS nodes, two coordinators and two workers. Keep the two secrets, since every later command needs them.
# From the root of the repository:
#
#   export TIDEGRAPH_TOKEN="$(openssl rand -hex 24)"
#   export NATS_ROUTE_PASSWORD="$(openssl rand -hex 24)"
#   docker compose -p tidegraph -f deploy/compose.yaml up

x-nats: &nats
  image: nats:2.14-alpine
  entrypoint: [sh, /etc/nats/start-nats.sh]
  restart: unless-stopped

x-nats-environment: &nats-environment
  TIDEGRAPH_TOKEN: ${TIDEGRAPH_TOKEN:?}
  NATS_ROUTE_PASSWORD: ${NATS_ROUTE_PASSWORD:?}
  NATS_LISTEN: 0.0.0.0:4222
  NATS_ROUTE_LISTEN: 0.0.0.0:6222
  NATS_HTTP: 127.0.0.1:8222
  NATS_STORE: /data
  NATS_PEERS: nats-0:6222 nats-1:6222 nats-2:6222

x-tidegraph: &tidegraph
  build: { context: .., dockerfile: deploy/Dockerfile }
  environment:
    TIDEGRAPH_NATS: nats://nats-0:4222,nats://nats-1:4222,nats://nats-2:4222
    TIDEGRAPH_TOKEN: ${TIDEGRAPH_TOKEN:?}
  depends_on: [nats-0, nats-1, nats-2]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  nats-0:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-0 }
    volumes: [".:/etc/nats:ro", "nats-0:/data"]
    ports: ["127.0.0.1:4222:4222"]
  nats-1:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-1 }
    volumes: [".:/etc/nats:ro", "nats-1:/data"]
    ports: ["127.0.0.1:4223:4222"]
  nats-2:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-2 }
    volumes: [".:/etc/nats:ro", "nats-2:/data"]
    ports: ["127.0.0.1:4224:4222"]

  # The graphs are in NATS. These two have only a cache on disk, so the image's own volume will do.
  coordinator:
    <<: *tidegraph
    command: [serve, --workers, "0"]
    deploy: { replicas: 2 }
  worker:
    <<: *tidegraph
    command: [worker, --workers, "2"]
    deploy: { replicas: 2 }

volumes:
  nats-0:
  nats-1:
  nats-2:

# A whole service in one container, or with other arguments a coordinator or a worker. From the root of the repository:
#
#   docker build -f deploy/Dockerfile -t tidegraph .
#   export TIDEGRAPH_TOKEN="$(openssl rand -hex 24)"
#   docker run -e TIDEGRAPH_TOKEN -v tidegraph:/data -p 127.0.0.1:4222:4222 -p 127.0.0.1:8420:8420 tidegraph
ARG NODE_VERSION=20

FROM nats:2.14-alpine AS nats

FROM node:${NODE_VERSION}-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:${NODE_VERSION}-bookworm-slim
COPY --from=nats /usr/local/bin/nats-server /usr/local/bin/
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln -s /app/dist/cli.js /usr/local/bin/tidegraph && install -d -o node -g node /data
USER 1000:1000
VOLUME /data
# Both listen beyond loopback, so the container does not start without TIDEGRAPH_TOKEN.
ENV TIDEGRAPH_DATA=/data \
    TIDEGRAPH_HOST=0.0.0.0 \
    TIDEGRAPH_HTTP_HOST=0.0.0.0 \
    TIDEGRAPH_HTTP_PORT=8420
EXPOSE 4222 8420
HEALTHCHECK --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8420/readyz').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["tidegraph"]
CMD ["serve"]

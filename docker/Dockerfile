# From the root of the repository: docker build -f docker/Dockerfile -t chaise .

FROM rust:1.95-bookworm AS build
SHELL ["/bin/bash", "-euo", "pipefail", "-c"]
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/root/.cache/chaise \
    --mount=type=cache,target=/source/target \
    source scripts/lib/common.sh && build_server && strip -o /chaise target/release/chaise

# scripts/try-image carries out this stage without a container engine.
FROM debian:bookworm-slim
# The certificates are for replication with HTTPS servers.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libstdc++6 \
    && rm -rf /var/lib/apt/lists/*
RUN groupadd --gid 5984 chaise \
    && useradd --uid 5984 --gid 5984 --home-dir /data --shell /usr/sbin/nologin chaise \
    && install -d -o chaise -g chaise -m 700 /data \
    && install -d /etc/chaise
COPY --from=build /chaise /usr/local/bin/chaise
# A published port arrives on the container's own interface, not on its loopback. The environment
# wins over ini files, so the health check and the server always agree on the port.
ENV CHAISE_CHTTPD__BIND_ADDRESS=0.0.0.0
ENV CHAISE_CHTTPD__PORT=5984
USER 5984:5984
VOLUME /data
EXPOSE 5984
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["chaise", "health"]
ENTRYPOINT ["chaise"]
CMD ["serve", "--data", "/data", "--config", "/etc/chaise"]

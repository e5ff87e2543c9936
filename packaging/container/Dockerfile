# From the repository's root:  docker build -f packaging/container/Dockerfile -t docketd:local .

FROM rust:1.95-bookworm AS build
SHELL ["/bin/bash", "-euo", "pipefail", "-c"]
WORKDIR /src
# This installs whichever of a C++ compiler, make and libclang the image lacks.
COPY Cargo.toml ./
COPY scripts/setup scripts/
RUN scripts/setup
# Node.js bundles the console. Bookworm's own is too old.
COPY --from=node:22-bookworm-slim /usr/local /opt/node
ENV PATH=$PATH:/opt/node/bin DOCKETD_CONSOLE=required
# Cargo runs in the root, so that it finds the allocator's settings in .cargo/config.toml.
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry,sharing=locked \
    --mount=type=cache,target=/root/.cache/docketd,sharing=locked \
    --mount=type=cache,target=/src/target,sharing=locked \
    rocksdb=$(scripts/rocksdb-env) && eval "$rocksdb" && \
    cargo build --release --locked --bin docketd && \
    install --strip target/release/docketd /docketd

FROM debian:bookworm-slim
# Debian drops a version when it publishes the next, so a pinned one would break the build.
# hadolint ignore=DL3008
RUN apt-get update && \
    apt-get install --yes --no-install-recommends ca-certificates libstdc++6 && \
    rm -rf /var/lib/apt/lists/* && \
    groupadd --gid 10001 docketd && \
    useradd --uid 10001 --gid 10001 --no-log-init --home-dir /data --shell /usr/sbin/nologin docketd && \
    install -d -o 10001 -g 10001 -m 0700 /data /peers
COPY --from=build /docketd /usr/local/bin/docketd
COPY --chmod=755 packaging/container/entrypoint /usr/local/bin/entrypoint
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/docketd/

# The home is one level down, since a volume's root can belong to another user and hold lost+found.
ENV DOCKETD_HOME=/data/node \
    DOCKETD_API_LISTEN=0.0.0.0:7400
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 7400/tcp 7401/tcp 7401/udp
HEALTHCHECK --interval=10s --timeout=5s --start-period=1m CMD ["docketd", "healthcheck"]
ENTRYPOINT ["entrypoint"]
CMD ["run"]

# From the repository's root:
#
#   docker build -f docker/Dockerfile -t cutplane .
#   docker run -p 127.0.0.1:7878:7878 -v cutplane:/data -v "$PWD/tokens:/tokens:ro" -e CUTPLANE_TOKENS=/tokens cutplane
#
# The server listens on every address of its container, so it starts only with a tokens file, which user 10001 must be
# able to read, or with --allow-remote-without-tokens.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo install --locked --path . --root /installed

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin cutplane \
    && install --directory --owner cutplane --group cutplane /data
COPY --from=build /installed/bin/cutplane /usr/local/bin/cutplane
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV CUTPLANE_LISTEN=0.0.0.0:7878 CUTPLANE_STORE=sqlite:/data/cutplane.db CUTPLANE_LOG_FORMAT=json
EXPOSE 7878
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["curl", "--fail", "--silent", "--noproxy", "*", "http://127.0.0.1:7878/readyz"]
ENTRYPOINT ["cutplane"]
CMD ["serve"]

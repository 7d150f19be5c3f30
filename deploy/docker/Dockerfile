# Build from the repository's root: docker build -f deploy/docker/Dockerfile -t disos .

# Any glibc image with Rust and a C compiler.
ARG BUILDER=rust:1.95

FROM scratch AS layout
# With no shell, copying is how a folder gets an owner. A new volume inherits that owner.
COPY --chown=65532:65532 deploy/docker/empty /access
COPY --chown=65532:65532 deploy/docker/empty /data
# A tmpfs belongs to root and takes the mode of the folder under it, so /tmp needs 1777. Neither git nor the
# classic engine's COPY can give that mode. The archive is from `mkdir -m 1777 tmp; tar -c --owner=0 --group=0 tmp`.
ADD deploy/docker/tmp.tar /
COPY LICENSE /LICENSE
USER 65532:65532
EXPOSE 7411
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["/disos", "health", "--cluster", "/access/access.json", "--address", "127.0.0.1:7411"]
ENTRYPOINT ["/disos"]
CMD ["coordinator", "--state", "/data", "--access", "/access/access.json", "--listen", "[::]:7411"]

# Ahead of the builder, because the classic engine runs every stage that precedes its target.
FROM layout AS prebuilt
COPY target/release/disos /disos
# "No such file" here means that the binary is not static.
RUN ["/disos", "--version"]

FROM ${BUILDER} AS builder
WORKDIR /source
COPY . .
RUN cargo rustc --release --locked --target-dir /build --bin disos -- -C target-feature=+crt-static \
    && strip -o /disos /build/release/disos

FROM layout AS source
COPY --from=builder /disos /disos

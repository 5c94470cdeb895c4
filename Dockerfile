FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
RUN useradd --system --uid 10001 credrate
COPY --from=build /source/target/release/credrate /usr/local/bin/credrate
USER 10001
ENV CREDRATE_LISTEN=0.0.0.0:8080 CREDRATE_LOG_FORMAT=json
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["credrate", "health"]
ENTRYPOINT ["credrate"]
CMD ["serve"]

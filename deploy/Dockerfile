# From the repository's root: docker build -f deploy/Dockerfile -t tenure .
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=unknown
RUN make build VERSION="$VERSION"

# DuckDB needs the C++ library, which this base has.
FROM debian:bookworm-slim
RUN useradd --uid 10001 --user-group --home-dir /var/lib/tenure --no-create-home tenure \
    && install -d -o tenure -g tenure -m 700 /var/lib/tenure
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/tenure /usr/bin/tenure
USER 10001:10001
WORKDIR /var/lib/tenure
VOLUME /var/lib/tenure
EXPOSE 8080 8081
ENTRYPOINT ["tenure"]
CMD ["serve", "--listen", ":8080", "--admin-listen", ":8081"]

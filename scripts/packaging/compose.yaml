# A cache, and an application that publishes the manual through it:
#   docker compose -f scripts/packaging/compose.yaml up --build
name: brink
services:
  cache:
    build: {context: ../.., dockerfile: scripts/packaging/Containerfile}
    image: brink
    ports:
      - 6363:6363/udp
      - 6363:6363/tcp
      - 127.0.0.1:9363:9363
    volumes:
      - socket:/run/nfd
      - state:/var/lib/brink
      - ./container.yaml:/etc/brink/brink.yaml:ro
    mem_limit: 512m
    # Time to save the snapshot.
    stop_grace_period: 1m
    healthcheck: {test: [CMD, brink, show, status], interval: 10s}
    restart: unless-stopped

  files:
    image: brink
    pull_policy: never
    command: [serve, /usr/share/doc/brink, --prefix, /manual]
    volumes:
      - socket:/run/nfd
    depends_on:
      cache: {condition: service_healthy}
    healthcheck: {disable: true}
    restart: unless-stopped

volumes:
  socket:
  state:

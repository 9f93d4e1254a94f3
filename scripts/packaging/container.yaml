# The image's configuration. It listens on all of the container's addresses, so the ports that you
# publish decide who reaches it. /usr/share/doc/brink/reference/configuration.md has every key.
listen:
  - unix:///run/nfd/nfd.sock
  - udp://0.0.0.0:6363
  - tcp://0.0.0.0:6363
http: 0.0.0.0:9363
cache:
  size: 256MiB
snapshot: /var/lib/brink/cache.snapshot

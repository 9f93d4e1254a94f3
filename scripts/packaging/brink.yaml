# Brink's configuration. Every key is optional; /usr/share/doc/brink/reference/configuration.md has them all.
# Check a change with: sudo brink check -c /etc/brink/brink.yaml

workers: 1
admin_group: brink

listen:
  - unix:///run/nfd/nfd.sock
  - udp://127.0.0.1:6363
  - tcp://127.0.0.1:6363

cache:
  size: 256MiB
  admission: auto
## Hold more than memory does, and keep it through a crash:
#  disk: [{path: /var/lib/brink/disk, size: 20GiB}]

prefetch:
  window: auto

## Keep the cache across restarts:
#snapshot: /var/lib/brink/cache.snapshot

## Serve a LAN, and fetch everything from one upstream:
#ports:
#  - {name: lan, device: "xdp://eth1"}
#faces:
#  - {name: origin, remote: "udp://192.0.2.1:6363"}
#routes:
#  - {prefix: /, via: origin}

# Every configuration key of release 97eef36. It is only checked, never run.
workers: 2
run_dir: /run/brink
cores: [0, 1]
poll: busy
hugepages: auto
listen: [unix:///run/nfd/nfd.sock, udp://127.0.0.1:6363, tcp://127.0.0.1:6363]
http: 127.0.0.1:9363
estimate_interval: 200ms
admin_group: root
snapshot: /var/lib/brink/snapshot
regions: [/example/region]
sibling: udp://192.0.2.2:6363
limits: {pit_entries: 65536, routes: 1000, faces: 256, idle_timeout: 60s}
ports:
  - {name: edge, device: xdp://eth1}
  - {name: wan, device: packet://eth0, mtu: 1500, address: [192.0.2.2/24], gateway: [192.0.2.254]}
  - {name: lan, device: memif:///run/brink/lan.sock, role: client}
interest_limits:
  - {source: 192.0.2.0/24, rate: 5000, burst: 100}
faces:
  - name: origin
    port: wan
    remote: udp://192.0.2.1:6363
    capacity: 100Mbps
    mtu: 1400
    peer: true
    costly: true
    congestion_marking: true
    marking_interval: 100ms
    marking_threshold: 64KiB
routes:
  - {prefix: /video, via: origin, cost: 10}
strategies:
  - {prefix: /a, strategy: best-route}
  - {prefix: /b, strategy: multicast}
  - {prefix: /c, strategy: hash}
cache:
  size: 1GiB
  max_entries: 100000
  admission: lac
  eviction: lru
  admit_while_room: true
  probability: 0.5
  ageing: 2
  ageing_floor: 1000
  centrality: 3
  lac: {beta: 1, gamma: 1, scale: 1, window: 10s}
prefetch: {window: 4, probation_share: 0.1, probation_time: 5s}
search: {mode: hops, scope: 2, wait: 5ms}

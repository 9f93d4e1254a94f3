title: Online prefetching against the oracle
description: >
  For both `brink oracle` and `brink sim`. A segment takes 10 ms to cross a link and an Interest
  next to nothing, so 10 ms of simulated delay are one of the oracle's slots. Each consumer reads
  one film after another, a segment at a time, and a cache holds 5% of the segments.
repeats: 5
topology: {kind: random, nodes: 23, link_count: 30, depth: 6, capacity: 80Mbps, delay: 0}
origins: root
consumers: leaves
workload:
  pattern: zipf
  objects: 100
  zipf: 0.8
  segments: 100
  segment_size: 100KB
  parallel: 1
  requests: 300
  warmup: 60
cache: {objects: 5, admission: always, eviction: lru}
policies:
  - {name: none, prefetch: {window: 0}}
  - {name: window-1, prefetch: {window: 1}}
  - {name: window-2, prefetch: {window: 2}}
  - {name: window-4, prefetch: {window: 4}}

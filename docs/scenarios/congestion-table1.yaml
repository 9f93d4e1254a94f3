title: "Congestion-aware caching: one cache, two servers"
description: >-
  Table 1 of the congestion paper, at full size. The cache holds one of two objects of 10 Mbit. F1
  is behind 10 Mbit/s and F2 behind 90 Mbit/s; the weights are the ratio of their requests.
topology:
  kind: custom
  delay: 0ms
  links:
    - {from: S1, to: C, capacity: 10Mbps}
    - {from: S2, to: C, capacity: 90Mbps}
    - {from: C, to: U, capacity: 100Mbps}
origins: [S1, S2]
workload:
  pattern: weights
  parallel: 1
  warmup: 4000
  requests: 2000
  segments: 50
  segment_size: 25KB
consumer: {window: 50}
cache: {objects: 1, admission: always, eviction: lru, admit_while_room: false}
prefetch: {window: 0}
policies:
  - {name: Keep F1, cache: {admission: never, preload: 0}}
  - {name: Keep F2, cache: {admission: never, preload: 1}}
  - {name: LRU}
  - {name: CAC-E2E, cache: {admission: cac-e2e, eviction: utility, ageing: 0}}
sweep: {key: workload.weights, values: ["50:50", "10:90", "1:99"]}

title: "Congestion-aware caching: a grid"
description: >-
  Figure 3 of the congestion paper: 10 by 10 nodes, with slow links across the middle, and objects
  of 1 Mbit. The catalogue and the caches are a tenth of the paper's size, and an object is four
  packets.
topology: {kind: grid, rows: 10, columns: 10, capacity: 10Mbps, low_capacity: 2Mbps}
origins: all
consumers: all
workload:
  objects: 1000
  zipf: 0.8
  warmup: 20000
  requests: 10000
  segments: 4
  segment_size: 31250
consumer: {window: 4, lifetime: 10min}
cache: {objects: 50, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: TERC+LRU}
  - {name: BTW+LRU, cache: {admission: betweenness}}
  - {name: CAC-E2E, cache: {admission: cac-e2e, eviction: utility}}
  - {name: CAC-UP, cache: {admission: cac-up, eviction: utility}}
sweep: {key: workload.rate, values: [0.4, 0.8]}

title: "Congestion-aware caching: a scale-free network"
description: >-
  Figure 4 of the congestion paper: 100 nodes, equal links, and objects of 1 Mbit. The catalogue
  and the caches are a tenth of the paper's size, and an object is four packets.
topology: {kind: scale-free, nodes: 100, degree: 2, capacity: 10Mbps}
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
sweep: {key: workload.rate, values: [1, 2.5]}

title: "Congestion-aware caching: Sprint, by Zipf exponent"
description: >-
  Figure 7 of the congestion paper. congestion-sprint.yaml has the exponent 0.8. The catalogue and
  the caches are a tenth of the paper's size, and an object is four packets.
topology:
  kind: rocketfuel
  file: sprint.weights.intra # not shipped: give its path as topology.file=PATH
  capacity: 100Mbps
  low_capacity: 10Mbps
origins: all
consumers: all
workload:
  objects: 1000
  zipf: 0.8
  rate: 0.5
  warmup: 18000
  requests: 5000
  segments: 4
  segment_size: 93750
consumer: {window: 4, lifetime: 10min}
cache: {objects: 50, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: TERC+LRU}
  - {name: BTW+LRU, cache: {admission: betweenness}}
  - {name: CAC-E2E, cache: {admission: cac-e2e, eviction: utility}}
  - {name: CAC-UP, cache: {admission: cac-up, eviction: utility}}
sweep: {key: workload.zipf, values: [0.6, 1.2]}

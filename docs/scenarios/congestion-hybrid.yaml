title: "Congestion-aware caching: mobile clusters"
description: >-
  Section 6.4 of the congestion paper: 100 nodes under a base station, and objects of 0.5 Mbit.
  The paper gives no range, speed or shape for its clusters; these are ours. The catalogue and the
  caches are a tenth of the paper's size, and an object is four packets.
mobility:
  clusters: 10
  cluster_size: 10
  mobile_clusters: 5
  capacity: 10Mbps
  base_capacity: 2Mbps
origins: all
consumers: all
workload:
  objects: 1000
  zipf: 0.8
  rate: 2
  warmup: 20000
  requests: 10000
  segments: 4
  segment_size: 15625
consumer: {window: 4, lifetime: 10s}
cache: {objects: 50, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: TERC+LRU}
  - {name: BTW+LRU, cache: {admission: betweenness}}
  - {name: CAC-E2E, cache: {admission: cac-e2e, eviction: utility}}
  - {name: CAC-UP, cache: {admission: cac-up, eviction: utility}}

title: "Search among peers: mobile clusters"
description: >-
  Section 6.4 of the congestion paper, with searches of two hops that avoid the base station. The
  catalogue and the caches are a tenth of the paper's size, and an object is four packets.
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
  warmup: 8000
  requests: 4000
  segments: 4
  segment_size: 15625
consumer: {window: 4, lifetime: 10s}
cache: {objects: 50, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: TERC+LRU hop, search: {mode: hops}}
  - {name: TERC+LRU cng, search: {mode: congestion}}
  - {name: CAC-UP hop, search: {mode: hops}, cache: {admission: cac-up, eviction: utility}}
  - {name: CAC-UP cng, search: {mode: congestion}, cache: {admission: cac-up, eviction: utility}}

title: "Search among peers: Tiscali"
description: >-
  Figures 9 and 10 of the congestion paper: searches of two hops, by hop count and by congestion.
  The catalogue and the caches are a tenth of the paper's size, and an object is four packets.
topology:
  kind: rocketfuel
  file: tiscali.weights.intra # not shipped: give its path as topology.file=PATH
  capacity: 100Mbps
  low_capacity: 10Mbps
origins: all
consumers: all
workload:
  objects: 1000
  zipf: 0.8
  rate: 1
  warmup: 12000
  requests: 5000
  segments: 4
  segment_size: 93750
consumer: {window: 4, lifetime: 10min}
cache: {objects: 50, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: TERC+LRU hop, search: {mode: hops}}
  - {name: TERC+LRU cng, search: {mode: congestion}}
  - {name: CAC-UP hop, search: {mode: hops}, cache: {admission: cac-up, eviction: utility}}
  - {name: CAC-UP cng, search: {mode: congestion}, cache: {admission: cac-up, eviction: utility}}

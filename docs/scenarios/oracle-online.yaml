title: Online prefetching against the oracle
description: >
  For both `brink oracle` and `brink sim`. A segment takes 10 ms to cross a link and an Interest
  next to nothing, so 10 ms of simulated delay are one of the oracle's slots. Each consumer reads
  one film after another, a segment at a time, and a cache holds 5% or 20% of the segments.
repeats: 3
topology:
  kind: custom
  capacity: 80Mbps
  delay: 0
  links:
    - {from: origin, to: border}
    - {from: border, to: core1}
    - {from: border, to: core2}
    - {from: core1, to: core2}
    - {from: core1, to: area1}
    - {from: core2, to: area1}
    - {from: core1, to: area2}
    - {from: core2, to: area2}
    - {from: core1, to: area3}
    - {from: core2, to: area3}
    - {from: area1, to: hall1}
    - {from: area2, to: hall1}
    - {from: area1, to: hall2}
    - {from: area2, to: hall2}
    - {from: area2, to: hall3}
    - {from: area3, to: hall3}
    - {from: area2, to: hall4}
    - {from: area3, to: hall4}
    - {from: hall1, to: floor1}
    - {from: hall2, to: floor2}
    - {from: hall3, to: floor3}
    - {from: hall4, to: floor4}
    - {from: floor1, to: user1}
    - {from: floor1, to: user2}
    - {from: floor2, to: user3}
    - {from: floor3, to: user4}
    - {from: floor4, to: user5}
    - {from: floor4, to: user6}
origins: origin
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
sweep: {key: cache.objects, values: [5, 20]}

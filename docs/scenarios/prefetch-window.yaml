title: "Prefetch: the 15-node tree, by window"
description: >-
  Figure 8 of the prefetch paper, at a tenth of its catalogue, request rate and cache sizes.
  As there, prefetched Data may take any part of a cache.
topology: {kind: tree, degree: 2, depth: 3, delay: 100ms}
workload: {objects: 100000, rate: 50, warmup: 8000, requests: 4000, segments: 10}
consumer: {window: 1}
cache: {admission: always, eviction: lru}
prefetch: {probation_share: 1}
policies:
  - {name: W=1, prefetch: {window: 1}}
  - {name: W=2, prefetch: {window: 2}}
  - {name: W=4, prefetch: {window: 4}}
  - {name: W=6, prefetch: {window: 6}}
  - {name: W=8, prefetch: {window: 8}}
sweep:
  - {key: workload.zipf, values: [0.8, 1.2]}
  - {key: cache.max_entries, values: [100, 1000]}

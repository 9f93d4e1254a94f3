title: "Prefetch: the 15-node tree, by cache size and Zipf exponent"
description: >-
  Figures 4 to 7 of the prefetch paper, at a tenth of its catalogue, request rate and cache sizes.
  As there, prefetched Data may take any part of a cache.
topology: {kind: tree, degree: 2, depth: 3, delay: 100ms}
workload: {objects: 100000, rate: 50, warmup: 8000, requests: 4000, segments: 10}
consumer: {window: 1}
cache: {admission: always, eviction: lru}
prefetch: {probation_share: 1}
policies:
  - {name: No prefetch, prefetch: {window: 0}}
  - {name: W=1, prefetch: {window: 1}}
sweep:
  - {key: workload.zipf, values: [0.8, 1.2, 1.6]}
  - {key: cache.max_entries, values: [10, 100, 500, 1000, 10000]}

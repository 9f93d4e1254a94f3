title: "Prefetch: the 15-node tree, by cache size and Zipf exponent"
description: >-
  Figures 4 to 7 of the prefetch paper. The catalogue and rate are the paper's. Its caches go up to
  a million segments; these stop at 50,000, which a short run can fill.
repeats: 2
topology: {kind: tree, degree: 2, depth: 3, delay: 100ms}
workload: {objects: 1000000, rate: 500, warmup: 30000, requests: 15000, segments: 10}
consumer: {window: 1}
cache: {admission: always, eviction: lru}
policies:
  - {name: No prefetch, prefetch: {window: 0}}
  - {name: W=1, prefetch: {window: 1}}
sweep:
  - {key: workload.zipf, values: [0.8, 1.2, 1.6]}
  - {key: cache.max_entries, values: [100, 1000, 5000, 50000]}

title: "Prefetch: three caches in a line"
description: >-
  Table 1 of the prefetch paper, at full size, with capacity counted in objects. The table's figures
  are delays for one segment, and come from a model rather than a simulation.
topology: {kind: line, nodes: 5, delay: 10ms}
workload: {objects: 10000, zipf: 0.8, rate: 50, warmup: 4000, requests: 10000, segments: 10}
consumer: {window: 1}
cache: {admission: always, eviction: lru}
policies:
  - {name: No prefetch, prefetch: {window: 0}}
  - {name: W=1, prefetch: {window: 1}}
sweep: {key: cache.objects, values: [100, 500, 1000]}

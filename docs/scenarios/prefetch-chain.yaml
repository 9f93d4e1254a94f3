title: "Prefetch: one object through three empty caches"
description: >-
  The example of section 3.2 of the prefetch paper. Every link takes 1 ms, so the download delay in
  milliseconds is the number of hops: 8 for each segment without prefetch, and 12 plus 2 for each
  segment with it.
repeats: 1
topology: {kind: line, nodes: 5, delay: 1ms}
workload: {objects: 1, requests: 1}
consumer: {window: 1}
cache: {max_entries: 1000, admission: always, eviction: lru}
policies:
  - {name: No prefetch, prefetch: {window: 0}}
  - {name: W=1, prefetch: {window: 1}}
sweep: {key: workload.segments, values: [3, 10, 100]}

title: "auto against LRU: mixed sizes"
repeats: 3
topology: {kind: line, nodes: 3, links: [{from: 0, to: 1, delay: 20ms}], delay: 100us}
workload: {objects: 100k, rate: 100, warmup: 20k, requests: 80k, segment_size: 100, segment_size_max: 8000}
cache: {size: 2MiB}
prefetch: {window: 0}
policies:
  - {name: LRU, cache: {admission: always, eviction: lru}}
  - {name: auto, cache: {admission: auto, eviction: auto}}
sweep: {key: workload.pattern, values: [zipf, recency]}

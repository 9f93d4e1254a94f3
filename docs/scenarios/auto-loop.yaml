title: "auto against LRU: loops"
repeats: 3
topology: {kind: line, nodes: 3, links: [{from: 0, to: 1, delay: 20ms}], delay: 100us}
workload: {objects: 100k, rate: 100, warmup: 20k, requests: 80k, pattern: loop}
cache: {objects: 1000}
prefetch: {window: 0}
policies:
  - {name: LRU, cache: {admission: always, eviction: lru}}
  - {name: auto, cache: {admission: auto, eviction: auto}}
sweep: {key: workload.objects, values: [900, 1200, 5000]}

title: One cache under Zipf 0.8
description: Che's approximation gives LRU a hit ratio of 0.331; the best fixed choice has 0.476.
topology: {kind: line, nodes: 3}
workload: {objects: 10000, zipf: 0.8, rate: 100, warmup: 5000, requests: 100000}
cache: {objects: 500, admission: always, eviction: lru, admit_while_room: false}
prefetch: {window: 0}
policies:
  - name: LRU
  - name: Fixed top 500
    cache: {admission: never, preload: 0}

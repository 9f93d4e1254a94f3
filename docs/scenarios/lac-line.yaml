title: "LAC: three caches in a line"
description: >-
  Figures 1 and 2 of the LAC paper, at full size. Each cache holds 8 objects of 10 KB, and the
  origin is behind a link of 30 kbit/s.
repeats: 5
topology:
  kind: line
  nodes: 5
  delay: 0ms
  level_capacities: [30kbps, 200kbps, 200kbps, 300kbps]
workload: {objects: 20000, zipf: 1.7, rate: 1, requests: 200000, segment_size: 10KB}
consumer: {lifetime: 10min}
cache: {objects: 8, admission: always, eviction: lru, admit_while_room: false}
prefetch: {window: 0}
policies:
  - name: LRU
  - name: LCP
    cache: {admission: probability, probability: 0.1}
  - name: LAC
    cache: {admission: lac, lac: {beta: 5, gamma: 5, scale: 1, window: all-time}}
  - name: Most requested
    cache: {admission: auto, eviction: lfu, ageing: 0}
  - name: Fixed top 24
    cache: {admission: never, preload: 0}

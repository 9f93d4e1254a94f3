title: "LAC: seven caches in a binary tree"
description: >-
  Figures 3 and 4 of the LAC paper, at full size. Each cache holds 8 objects of 100 packets. The
  paper gives no window for its consumers; this one is 10.
topology:
  kind: custom
  capacity: 30Mbps
  delay: 0ms
  links:
    - {from: origin, to: top, capacity: 9Mbps}
    - {from: top, to: left}
    - {from: top, to: right}
    - {from: left, to: edge1}
    - {from: left, to: edge2}
    - {from: right, to: edge3}
    - {from: right, to: edge4}
    - {from: edge1, to: user1}
    - {from: edge2, to: user2}
    - {from: edge3, to: user3}
    - {from: edge4, to: user4}
origins: origin
workload:
  objects: 20000
  zipf: 1.7
  rate: 1
  warmup: 4000
  requests: 8000
  segments: 100
  segment_size: 10KB
consumer: {window: 10, lifetime: 10min}
cache: {objects: 8, admission: always, eviction: lru, admit_while_room: false}
prefetch: {window: 0}
policies:
  - name: LRU
  - name: LCP
    cache: {admission: probability, probability: 0.03}
  - name: LAC
    cache: {admission: lac, lac: {beta: 3, gamma: 3, scale: 1, window: all-time}}

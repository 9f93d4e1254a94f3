title: "Edge against on-path caching: four levels of a binary tree"
description: >-
  The edge paper's hierarchy with degree 2 and a budget of 100,000 objects, all at the edge or
  spread evenly over the 15 caches. `brink plan` finds the best split.
topology:
  kind: custom
  links:
    - {from: origin, to: c1}
    - {from: c1, to: c2}
    - {from: c1, to: c3}
    - {from: c2, to: c4}
    - {from: c2, to: c5}
    - {from: c3, to: c6}
    - {from: c3, to: c7}
    - {from: c4, to: c8}
    - {from: c4, to: c9}
    - {from: c5, to: c10}
    - {from: c5, to: c11}
    - {from: c6, to: c12}
    - {from: c6, to: c13}
    - {from: c7, to: c14}
    - {from: c7, to: c15}
    - {from: c8, to: user1}
    - {from: c9, to: user2}
    - {from: c10, to: user3}
    - {from: c11, to: user4}
    - {from: c12, to: user5}
    - {from: c13, to: user6}
    - {from: c14, to: user7}
    - {from: c15, to: user8}
origins: origin
workload: {objects: 1000000, zipf: 1.0, rate: 100, warmup: 300000, requests: 100000}
cache: {budget: 100000, admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: On-path, cache: {placement: all}}
  - {name: Edge, cache: {placement: edge}}

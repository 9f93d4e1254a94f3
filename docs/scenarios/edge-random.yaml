title: "Edge against on-path caching: a random network of 200 nodes"
description: >-
  The edge paper's random geometric network, at full size. Every node has consumers and a share of
  the catalogue. An edge cache keeps only what its own node asked for. The slides give no Zipf
  exponent, cache size or locality; these are ours.
topology: {kind: geometric, nodes: 200, mean_degree: 8.9, delay: 1ms}
origins: all
consumers: all
workload: {pattern: hawkes, objects: 1000, zipf: 1.0, memory: 200, warmup: 40000, requests: 10000}
cache: {admission: always, eviction: lru}
prefetch: {window: 0}
policies:
  - {name: On-path, cache: {placement: all}}
  - {name: Edge, cache: {placement: local}}
  - {name: Edge off the path, cache: {placement: edge}}
sweep:
  - {key: workload.locality, values: [0, 0.9]}
  - {key: cache.objects, values: [10, 100]}

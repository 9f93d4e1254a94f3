# Every scenario key of release 97eef36. Some exclude each other, so it cannot run: reading stops
# at the unknown key on the last line, which shows that all before it were accepted.
title: Every key
description: None
seed: 1
repeats: 1
topology:
  {kind: tree, nodes: 7, degree: 2, depth: 3, rows: 2, columns: 2, link_count: 8, mean_degree: 3,
   file: map, latency_file: delays, capacity: 1Gbps, delay: 1ms, low_capacity: 1Mbps,
   level_capacities: [1Gbps], links: [{from: a, to: b, capacity: 1Gbps, delay: 1ms}]}
mobility:
  {clusters: 2, cluster_size: 10, mobile_clusters: 1, range: 0.3, speed: 0.01, capacity: 1Gbps,
   delay: 1ms, base_capacity: 1Gbps}
routing: hops
queue: 1MiB
origins: [root]
consumers: [leaves]
workload:
  {pattern: zipf, objects: 100, zipf: 0.8, rate: 1, title_length: 20, locality: 0.5, memory: 1000,
   spread: 0.02, period: 10000, shift: 10, scan_length: 2000, requests: 100, warmup: 10,
   parallel: 1, segments: 1, segments_max: 2, segment_size: 1KiB, segment_size_max: 2KiB,
   weights: "10:90", file: log, id_column: url}
consumer: {window: 2, lifetime: 1s, retries: 1, give_up: 0.5, random_access: true}
cache: {objects: 10, budget: 100, placement: edge, preload: 1, admission: always}
prefetch: {window: 2}
search: {mode: hops}
policies: [{name: LRU, cache: {eviction: lru}}]
sweep: [{key: cache.budget, values: [10, 20]}]
end_of_sample: true

title: Oracle, latency on campus-sized networks
description: >
  Each repeat draws another network. 100 films of 1 to 200 frames make about 10,000 items,
  of which a cache holds 2% to 6%.
repeats: 5
topology: {kind: random, nodes: 23, link_count: 32, depth: 6}
origins: 0
consumers: [17, 18, 19, 20, 21, 22]
workload: {pattern: stream-zipf, objects: 100, title_length: 200, zipf: 0.8, requests: 15000}
cache: {objects: 400}
sweep: {key: cache.objects, values: [200, 400, 600]}

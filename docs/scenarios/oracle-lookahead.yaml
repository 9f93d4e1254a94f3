title: Oracle, lookahead under independent requests
description: A cache holds 5% of the items, and each consumer makes 2,500 requests.
repeats: 5
topology: {kind: random, nodes: 23, link_count: 32, depth: 6}
origins: 0
consumers: [17, 18, 19, 20, 21, 22]
workload: {pattern: zipf, objects: 10000, zipf: 0.8, requests: 15000}
cache: {objects: 500}

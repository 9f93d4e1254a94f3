title: Oracle, one stream to every consumer
description: Each repeat draws another network. The window is no less than any one's max flow.
repeats: 20
topology: {kind: random, nodes: 23, link_count: 35, depth: 6}
origins: 0
consumers: [17, 18, 19, 20, 21, 22]
workload: {pattern: stream, objects: 1000, requests: 6000}
consumer: {window: 3}
cache: {objects: 50}

title: Oracle, one stream to every consumer of a grid
description: >
  20 nodes and 31 links, 7 hops deep. The origin is in a corner, so the max flow to every
  consumer is 2 items a slot, and their window lets them take that many.
repeats: 1
topology: {kind: grid, rows: 4, columns: 5}
origins: 0
consumers: [4, 9, 14, 15, 17, 19]
workload: {pattern: stream, objects: 2500, requests: 15000}
consumer: {window: 2}
cache: {objects: 125}

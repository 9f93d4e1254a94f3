title: Oracle, small enough for the integer program
repeats: 5
topology: {kind: grid, rows: 2, columns: 4}
origins: 0
consumers: [3, 6, 7]
workload: {pattern: zipf, objects: 8, zipf: 0.8, requests: 15}
cache: {objects: 2}

title: One cache, small enough to run live
description: >-
  tests/system/test_sim.py runs this with real processes too, and compares the hit ratio and the
  mean delay. The origin answers after 40 ms, and 16 readers take turns at one socket.
topology:
  kind: custom
  delay: 0ms
  links:
    - {from: origin, to: cache, delay: 20ms}
    - {from: cache, to: readers}
origins: origin
workload: {objects: 2000, zipf: 0.8, parallel: 16, requests: 6000}
cache: {max_entries: 200, admission: always, eviction: lru}
prefetch: {window: 0}

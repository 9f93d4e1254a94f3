title: A cold download across a lossy link
description: >-
  A reader with a CUBIC window fetches 60 MB, which takes 4.8 s on the wire, while a ping crosses
  the same link. The edge is a plain forwarder, or Brink with its defaults.
repeats: 5
topology:
  kind: custom
  links: [{from: origin, to: edge, capacity: 100Mbps, delay: 25ms}]
queue_time: 50ms
routers: {measure_capacity: true}
cache: {size: 256MiB}
readers:
  - {name: download, at: edge, segments: 7500, segment_size: 8000, window: cubic}
  - {name: ping, at: edge, downloads: 45, interval: 100ms, segment_size: 32, window: 1}
policies:
  - {name: Plain forwarder, routers: {plain: edge}}
  - {name: Brink}
sweep: {key: loss, values: [0, 0.002, 0.01]}

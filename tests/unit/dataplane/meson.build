unit_tests += {
  'api': [api, threads],
  'channel': [ndn, net, threads],
  'congestion': [common],
  'face_table': [worker],
  'lender': [dpdk_io],
  'link': [dpdk_io],
  'sockets': [worker],
  'udp_batch': [udp_batch],
}

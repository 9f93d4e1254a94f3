unit_tests += {
  'api': [api, threads],
  'arq': [arq],
  'congestion': [common],
  'face_table': [worker],
  'lender': [dpdk_io],
  'link': [dpdk_io],
  'load_meter': [worker],
  'packet_queue': [ndn, net, threads],
  'pci': [dpdk_io, declare_dependency(sources: files('mock_nic.c'))],
  'sockets': [worker],
  'udp_batch': [udp_batch],
}

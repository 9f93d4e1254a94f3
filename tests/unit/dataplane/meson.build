unit_tests += {
  'api': [api, threads],
  'arq': [arq],
  'channel': [ndn, net, threads],
  'congestion': [common],
  'face_table': [worker],
  'lender': [dpdk_io],
  'link': [dpdk_io],
  'pci': [dpdk_io, declare_dependency(sources: files('mock_nic.c'))],
  'sockets': [worker],
  'udp_batch': [udp_batch],
}

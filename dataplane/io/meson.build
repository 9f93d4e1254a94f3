subdir('net')

host_io = declare_dependency(
  link_with: static_library('host_io', 'memory.c', 'socket_file.c', dependencies: common),
  dependencies: common)

dpdk_io_needs = [host_io, ndn, net, dpdk, threads]
dpdk_io = declare_dependency(
  link_with: static_library('dpdk_io',
    'af_packet.c', 'dpdk.c', 'ethdev.c', 'link.c', 'memif.c', 'memif_relay.c', 'port.c',
    dependencies: dpdk_io_needs),
  dependencies: dpdk_io_needs)

subdir('net')

libmnl = dependency('libmnl', include_type: 'system')

host_io = declare_dependency(
  link_with: static_library('host_io', 'memory.c', 'privileges.c', 'shared_nic.c', 'socket_file.c',
    dependencies: [common, libmnl]),
  dependencies: [common, libmnl])

udp_batch = declare_dependency(
  link_with: static_library('udp_batch', 'udp_reader.c', 'udp_writer.c', dependencies: [ndn, net]),
  dependencies: [ndn, net])

kernel_net_needs = [libbpf, libmnl, net]
kernel_net = declare_dependency(
  link_with: static_library('kernel_net', 'interface.c', 'steering.c',
    dependencies: kernel_net_needs),
  dependencies: kernel_net_needs)

dpdk_io_needs = [host_io, kernel_net, dependency('libxdp', include_type: 'system'), ndn, net, dpdk, threads]
dpdk_io = declare_dependency(
  link_with: static_library('dpdk_io',
    'af_packet.c', 'dpdk.c', 'ethdev.c', 'lender.c', 'link.c', 'link_writer.c',
    'memif.c', 'memif_relay.c', 'pool.c', 'port.c',
    'pci.c', 'pci_filter.c', 'pci_offload.c', 'pci_reset.c',
    'port_ip.c', 'successor.c', 'xdp.c', 'xsk.c',
    dependencies: dpdk_io_needs),
  dependencies: dpdk_io_needs)

# Names, requests and checked replies, for anything that needs traffic.
traffic_needs = [common, ndn, xxhash]
traffic = declare_dependency(
  link_with: static_library('traffic', 'traffic.c', 'workload.c', dependencies: traffic_needs),
  dependencies: traffic_needs)

# Management commands, as an application sends them.
registration = declare_dependency(
  link_with: static_library('registration', 'registration.c', dependencies: traffic_needs),
  dependencies: traffic_needs)

# Channels on sockets, which need no DPDK.
socket_channels_needs = [traffic, host_io, udp_batch]
socket_channels = declare_dependency(
  link_with: static_library('socket_channels',
    'channel.c', 'channel_socket.c', 'datagram_channel.c', 'stream_channel.c',
    dependencies: socket_channels_needs),
  dependencies: socket_channels_needs)

# Producer and consumer, on a channel of any kind.
generator_needs = [traffic, registration, socket_channels, dpdk_io]
generator = declare_dependency(
  link_with: static_library('generator',
    'channel_open.c', 'consumer.c', 'echo.c', 'pending.c', 'port_channel.c', 'producer.c',
    'replay.c', 'search.c',
    dependencies: generator_needs),
  dependencies: generator_needs)

programs += {
  'name': 'brink-gen',
  'sources': files('command_consume.c', 'command_pcap.c', 'command_preload.c', 'command_produce.c',
    'command_search.c', 'commands.c', 'main.c', 'preload.c', 'report.c'),
  'dependencies': [generator, jansson],
}

# Names, requests and checked replies, for anything that needs traffic.
traffic_needs = [lab_support, ndn]
traffic = declare_dependency(
  link_with: static_library('traffic', 'traffic.c', 'workload.c', dependencies: traffic_needs),
  dependencies: traffic_needs)

# Producer and consumer, on a channel of any kind.
generator_needs = [traffic, client, dpdk_io]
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

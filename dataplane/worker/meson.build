arq = declare_dependency(
  link_with: static_library('arq', 'reliability/arq.c', dependencies: [ndn, net]),
  dependencies: [ndn, net])

worker_needs = [api, arq, core, disk, dpdk_io, libcrypto, snapshot, udp_batch, wslay, xxhash]
worker = declare_dependency(
  link_with: static_library('worker',
    'burst.c', 'cache_batch.c', 'dispatch.c', 'transmit.c',
    'dataplane.c', 'snapshotter.c', 'load_meter.c', 'privileges.c', 'watch.c', 'worker.c',
    'commands/cache.c', 'commands/cache_list.c', 'commands/explain.c', 'commands/face_create.c',
    'commands/face_settings.c', 'commands/faces.c', 'commands/limits.c', 'commands/request.c',
    'commands/routes.c', 'commands/server.c', 'commands/snapshots.c', 'commands/start.c',
    'commands/prefixes.c', 'commands/watches.c',
    'faces/datagram.c', 'faces/datagram_listen.c', 'faces/datagram_own.c',
    'faces/datagram_multicast.c', 'faces/datagram_receive.c', 'faces/datagram_send.c',
    'faces/events.c', 'faces/face_table.c', 'faces/lifecycle.c', 'faces/listener.c',
    'faces/other_addresses.c', 'faces/path_mtu.c', 'faces/port_faces.c', 'faces/registrations.c',
    'faces/sockets.c', 'faces/stray_replies.c', 'faces/stream.c', 'faces/stream_credit.c',
    'faces/stream_io.c', 'faces/transport.c',
    'faces/websocket_frames.c', 'faces/websocket_request.c', 'faces/websocket_server.c',
    'reliability/setup.c', 'reliability/traffic.c',
    dependencies: worker_needs),
  dependencies: worker_needs)

programs += {'name': 'brink-dataplane', 'sources': files('main.c'), 'dependencies': [worker],
  'link_args': whole_program}

# An application's end of a face, on sockets, for the commands and the lab.
client_needs = [common, ndn, xxhash, host_io, udp_batch]
client = declare_dependency(
  link_with: static_library('client',
    'channel.c', 'channel_socket.c', 'cubic.c', 'datagram_channel.c', 'registration.c',
    'stream_channel.c', dependencies: client_needs),
  dependencies: client_needs)

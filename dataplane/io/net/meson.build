net = declare_dependency(
  link_with: static_library('net',
    'address.c', 'checksum.c', 'classify.c', 'discovery.c', 'header.c', 'host.c',
    'interest_limit.c', 'ip_reassembly.c', 'known_paths.c', 'neighbours.c', 'other_addresses.c',
    'too_big.c',
    dependencies: common),
  dependencies: common)

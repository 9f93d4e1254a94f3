net = declare_dependency(
  link_with: static_library('net', 'address.c', 'checksum.c', 'classify.c', 'header.c',
    dependencies: common),
  dependencies: common)

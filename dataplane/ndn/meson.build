ndn_sources = files('tlv.c', 'name.c', 'uri.c', 'packet.c', 'encode.c', 'lp.c', 'reassembly.c')
ndn = declare_dependency(
  link_with: static_library('ndn', ndn_sources,
    dependencies: libcrypto, include_directories: includes),
  dependencies: libcrypto, include_directories: includes)

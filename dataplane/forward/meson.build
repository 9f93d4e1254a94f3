forward_sources = files('identity.c')
core = declare_dependency(
  link_with: static_library('core', table_sources, policy_sources, forward_sources,
    dependencies: [ndn, xxhash, libm]),
  dependencies: [ndn, libm])

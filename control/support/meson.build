# What the daemon and the commands both use.
control_support = declare_dependency(
  link_with: static_library('control_support', 'json.c', dependencies: [common, ndn, jansson]),
  dependencies: [common, ndn, jansson])

# What the daemon, the commands and the lab all use.
control_support = declare_dependency(
  link_with: static_library('control_support', 'json.c', 'memory.c',
    dependencies: [common, ndn, jansson], include_directories: includes),
  dependencies: [common, ndn, jansson])

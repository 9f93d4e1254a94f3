snapshot = declare_dependency(
  link_with: static_library('snapshot', 'erasures.c', 'file.c', 'format.c',
                            dependencies: [common, core, xxhash]),
  dependencies: [common, core])

snapshot = declare_dependency(
  link_with: static_library('snapshot', 'file.c', 'format.c', dependencies: [common, core, xxhash]),
  dependencies: [common, core])

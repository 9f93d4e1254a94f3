lab_support = declare_dependency(
  link_with: static_library('lab_support', 'allocate.c', 'numbering.c',
    dependencies: [common, xxhash], include_directories: includes),
  dependencies: [common, xxhash, libm])

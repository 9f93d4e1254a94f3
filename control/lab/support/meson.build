support_needs = [common, xxhash, jansson, libm]
lab_support = declare_dependency(
  link_with: static_library('lab_support', 'allocate.c', 'histogram.c', 'numbering.c', 'output.c',
    'svg_plot.c', 'zipf.c',
    dependencies: support_needs, include_directories: includes),
  dependencies: support_needs)

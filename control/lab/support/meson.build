support_needs = [common, control_support, xxhash, jansson, libm]
lab_support = declare_dependency(
  link_with: static_library('lab_support', 'histogram.c', 'numbering.c', 'output.c',
    'svg_plot.c', 'zipf.c',
    dependencies: support_needs, include_directories: includes),
  dependencies: support_needs)

lab_trace = declare_dependency(
  link_with: static_library('lab_trace', 'rows.c', 'trace.c',
    dependencies: lab_support, include_directories: includes),
  dependencies: lab_support)

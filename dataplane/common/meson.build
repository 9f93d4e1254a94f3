common_library = static_library('common',
  files('cgroup.c', 'endpoint.c', 'error.c', 'kernel_file.c', 'log.c',
    'options.c', 'spelling.c', 'stop.c', 'text_file.c', 'thread.c', 'units.c',
    'web_origin.c'),
  include_directories: includes, dependencies: [libm, threads])
common = declare_dependency(link_with: common_library, include_directories: includes,
  dependencies: [libm, threads])

disk_needs = [common, core, dependency('liburing', include_type: 'system'), xxhash]
disk = declare_dependency(
  link_with: static_library('disk', 'catalogue.c', 'contents.c', 'format.c', 'index.c',
    'io_queue.c', 'port.c', 'reader.c', 'survey.c', 'tier.c', 'volume.c', 'writer.c',
    dependencies: disk_needs),
  dependencies: disk_needs)

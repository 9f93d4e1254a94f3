api = declare_dependency(
  link_with: static_library('api', 'message.c', 'page.c', 'trace_record.c',
    dependencies: [common, ndn, jansson]),
  dependencies: [common, ndn, jansson])

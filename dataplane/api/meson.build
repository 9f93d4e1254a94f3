api = declare_dependency(
  link_with: static_library('api', 'message.c', 'page.c', dependencies: [common, jansson]),
  dependencies: [common, jansson])

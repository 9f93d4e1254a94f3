schema = declare_dependency(
  link_with: static_library('schema', 'document.c', 'field.c', 'schema.c', 'slips.c',
    dependencies: [common, libyaml]),
  dependencies: [common, libyaml])

cache_settings = declare_dependency(
  link_with: static_library('cache_settings', 'cache_settings.c', dependencies: [schema, core]),
  dependencies: [schema, core])

config = declare_dependency(
  link_with: static_library('config', 'changes.c', 'config.c', 'consistency.c', 'link_settings.c',
    'policy_keys.c', 'prefix_settings.c', 'security_settings.c', 'values.c',
    dependencies: [cache_settings, net]),
  dependencies: [cache_settings, net])

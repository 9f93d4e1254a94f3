schema = declare_dependency(dependencies: [common, libyaml])
cache_settings = declare_dependency(dependencies: schema)
config = declare_dependency(dependencies: cache_settings)

topology_needs = [lab_support, schema, threads,
  dependency('igraph', version: '>= 0.10', include_type: 'system'),
  dependency('libxml-2.0', include_type: 'system')]
lab_topology = declare_dependency(
  link_with: static_library('lab_topology',
    'block.c', 'generate.c', 'graphml.c', 'paths.c', 'rocketfuel.c', 'topology.c',
    dependencies: topology_needs, include_directories: includes),
  dependencies: topology_needs)

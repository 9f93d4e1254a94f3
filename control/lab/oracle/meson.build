solver_needs = [lab_topology, dependency('cbc', include_type: 'system')]
lab_solvers = declare_dependency(
  link_with: static_library('lab_solvers',
    'check.c', 'exact.c', 'gravity.c', 'problem.c', 'program.c',
    dependencies: solver_needs, include_directories: includes),
  dependencies: solver_needs)

solver_needs = [lab_topology, dependency('cbc', include_type: 'system')]
lab_solvers = declare_dependency(
  link_with: static_library('lab_solvers',
    'check.c', 'exact.c', 'gravity.c', 'problem.c', 'program.c',
    dependencies: solver_needs, include_directories: includes),
  dependencies: solver_needs)

oracle_needs = [lab_solvers, lab_sim, traffic]
lab_oracle = declare_dependency(
  link_with: static_library('lab_oracle', 'command.c', 'export.c', 'instance.c', 'study.c',
    dependencies: oracle_needs, include_directories: includes),
  dependencies: oracle_needs)
lab_commands += lab_oracle

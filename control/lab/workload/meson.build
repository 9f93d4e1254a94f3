workload_needs = [schema, lab_topology]
lab_workload = declare_dependency(
  link_with: static_library('lab_workload', 'workload.c', 'block.c', 'roles.c',
    dependencies: workload_needs),
  dependencies: workload_needs)

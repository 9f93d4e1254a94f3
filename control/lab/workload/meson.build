lab_workload = declare_dependency(
  link_with: static_library('lab_workload', 'workload.c', dependencies: common),
  dependencies: common)

plan_needs = [lab_support, lab_workload]
lab_plan = declare_dependency(
  link_with: static_library('lab_plan',
    'che.c', 'command.c', 'hierarchy.c', 'prefetch_command.c', 'prefetch_model.c',
    dependencies: plan_needs, include_directories: includes),
  dependencies: plan_needs)
lab_commands += lab_plan

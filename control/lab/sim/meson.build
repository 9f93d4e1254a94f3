sim_needs = [api, client, core, ndn, estimator, cache_settings, lab_support, lab_topology, lab_trace,
  lab_workload, jansson, threads]
lab_sim = declare_dependency(
  link_with: static_library('lab_sim',
    'arena.c', 'command.c', 'consumer.c', 'experiment.c', 'layout.c', 'links.c',
    'measure.c', 'mobility.c', 'origin.c', 'packets.c', 'preload.c', 'reader.c', 'router.c',
    'run.c', 'scenario.c', 'setup.c', report_sources, dependencies: sim_needs),
  dependencies: sim_needs)
lab_commands += lab_sim

replay_needs = [lab_trace, core, estimator, schema]
lab_replay = declare_dependency(
  link_with: static_library('lab_replay', 'belady.c', 'blocks.c', 'command.c', 'replay.c',
    dependencies: replay_needs, include_directories: includes),
  dependencies: replay_needs)
lab_commands += lab_replay

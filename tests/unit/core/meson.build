rig = declare_dependency(
  link_with: static_library('rig', 'rig.c', dependencies: [core, cmocka], include_directories: includes),
  dependencies: core)

world = declare_dependency(
  link_with: static_library('world', 'world.c', dependencies: [rig, cmocka], include_directories: includes),
  dependencies: rig)

unit_tests += {
  'codec': [ndn],
  'link_frame': [ndn],
  'store_model': [core],
  'table_model': [core],
  'forwarding': [rig],
  'reach': [rig],
  'strategy': [rig],
  'adaptive_strategy': [common, rig],
  'multicast': [rig],
  'loop': [rig],
  'application': [rig],
  'policy': [rig],
  'prefetch': [rig],
  'prefetch_harm': [rig],
  'auto': [rig],
  'repair': [world],
  'pacing': [world],
  'flight': [world],
  'replacement': [rig],
  'history': [core],
  'peer_search': [rig],
  'chaos': [rig],
}

test('concurrency',
  executable('concurrency_test', 'concurrency_test.c',
    dependencies: [cmocka, core, threads], include_directories: includes),
  suite: ['unit', 'threads'], timeout: 300)

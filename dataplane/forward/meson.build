forward_sources = files(
  'identity.c', 'node.c', 'sizing.c', 'control.c', 'faces.c', 'outbox.c', 'receive.c', 'poll.c',
  'hits.c', 'disk.c', 'interest.c', 'data.c', 'nack.c', 'pending.c',
  'routing.c', 'upstream.c', 'unicast.c', 'multicast.c', 'failover.c', 'maintenance.c',
  'readers.c', 'flight.c', 'distance.c', 'pacing.c', 'repair.c', 'opening.c',
  'prefetching.c', 'searching.c', 'explain.c',
  'strategy_access.c', 'strategy_asf.c', 'strategy_basic.c', 'strategy_hash.c',
  'strategy_random.c', 'strategy_tuning.c')

core = declare_dependency(
  link_with: static_library('core', table_sources, policy_sources, readahead_sources,
    forward_sources,
    dependencies: [ndn, xxhash, libm]),
  dependencies: [ndn, libm])

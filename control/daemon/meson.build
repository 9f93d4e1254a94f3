# The parts that need no running data plane, so that unit tests can link them.
daemon_parts_needs = [control_support, libevent, threads]
daemon_parts = declare_dependency(
  link_with: static_library('daemon_parts',
    'journal.c', 'resolver.c', 'rib.c', 'rib_flatten.c',
    'management/parameters.c',
    dependencies: daemon_parts_needs, include_directories: includes),
  dependencies: daemon_parts_needs, include_directories: includes)

subdir('http')

programs += {
  'name': 'brink-control',
  'sources': files(
    'access.c', 'cache.c', 'configured.c', 'daemon.c', 'face_setup.c', 'faces.c', 'link.c',
    'main.c', 'policy.c', 'reload.c', 'routes.c', 'session.c', 'snapshot.c',
    'startup.c', 'state.c', 'trust.c',
    'face_health.c', 'interface_choice.c', 'multicast.c',
    'management/channel.c', 'management/commands.c', 'management/content_store.c',
    'management/datasets.c', 'management/face_commands.c', 'management/face_datasets.c',
    'management/face_fields.c', 'management/general_status.c', 'management/management.c',
    'management/notifications.c', 'management/routing.c', 'management/strategy_choice.c',
    'management/signed_commands.c', 'management/validator.c',
    'readvertise/advertiser.c', 'readvertise/gateway.c', 'readvertise/nlsr.c',
    'readvertise/readvertise.c', 'readvertise/rib_command.c',
    'socket/cache_requests.c', 'socket/face_requests.c', 'socket/operations.c',
    'socket/limit_requests.c', 'socket/policy_requests.c', 'socket/route_requests.c',
    'socket/server.c', 'socket/show_counters.c', 'socket/show_policy.c',
    'socket/watch_request.c') + http_sources,
  'dependencies': [api, config, core, daemon_parts, estimator, host_io, libevent, threads, verification],
}

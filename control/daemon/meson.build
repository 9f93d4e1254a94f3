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
  # In dependency order: a file calls only daemon_parts and the files before it.
  # tests/system/test_layers.py fails if the includes form a cycle.
  'sources': files(
    # The shared state, the link to the data plane, and what needs nothing else.
    'daemon.c', 'link.c', 'access.c', 'trust.c', 'interface_choice.c', 'cache.c',
    # The tables, each of which records its changes in the state file.
    'state.c', 'prefixes.c', 'routes.c', 'faces.c', 'face_health.c', 'face_setup.c', 'policy.c',
    # What the configuration asks for.
    'startup.c', 'configured.c', 'multicast.c',
    # Commands to other forwarders, which leave through management's face.
    'management/query.c', 'readvertise/rib_command.c', 'readvertise/advertiser.c',
    'readvertise/gateway.c', 'readvertise/nlsr.c', 'readvertise/readvertise.c',
    # NFD's management protocol: helpers, handlers, and the tables that list the handlers.
    'management/face_fields.c', 'management/validator.c', 'management/command.c',
    'management/content_store.c', 'management/face_commands.c', 'management/face_datasets.c',
    'management/general_status.c', 'management/routing.c', 'management/strategy_choice.c',
    'management/signed_commands.c', 'management/notifications.c', 'management/commands.c',
    'management/datasets.c', 'management/management.c',
    # What reaches into many of the modules above.
    'face_events.c', 'recovery.c',
    # The control socket: its server, the handlers, and the table that lists them.
    'socket/server.c', 'reload.c', 'snapshot.c', 'socket/face_requests.c',
    'socket/cache_requests.c', 'socket/explain_request.c',
    'socket/limit_requests.c', 'socket/route_requests.c', 'socket/watch_request.c',
    'socket/show_counters.c', 'socket/show_policy.c', 'socket/policy_requests.c',
    'socket/show_workers.c',
    'socket/show_prefixes.c',
    'socket/operations.c') + http_sources + files('session.c', 'main.c'),
  'dependencies': [api, config, core, daemon_parts, estimator, host_io, libevent, threads, verification],
}

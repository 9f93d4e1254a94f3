configure_file(output: 'install_paths.h', configuration: {
  'HELPERS_FROM_BIN': '"@0@"'.format(run_command('realpath', '-ms',
    '--relative-to', get_option('prefix') / get_option('bindir'),
    get_option('prefix') / helper_dir, check: true).stdout().strip())})

nfd_conf = declare_dependency(
  link_with: static_library('nfd_conf', 'convert/conversion.c', 'convert/convert.c',
    'convert/info.c', 'convert/interfaces.c', 'convert/listeners.c', 'convert/localhop.c',
    'convert/management.c', 'convert/tables.c', 'convert/yaml.c', dependencies: [config, control_support]),
  dependencies: [config, control_support])

programs += {
  'name': 'brink',
  'sources': files('main.c', 'cache.c', 'check.c', 'child.c', 'client.c', 'face.c', 'helper.c',
    'limit.c', 'policy.c', 'report.c', 'request.c', 'route.c', 'run.c', 'run_dir.c', 'show.c',
    'rates.c', 'reload.c', 'top.c', 'top_frame.c', 'watch/capture.c', 'watch/pcapng.c', 'watch/trace.c', 'watch/watch.c',
    'application/connection.c', 'application/discovery.c', 'application/forwarder.c',
    'convert/command.c', 'explain.c',
    'show_prefixes.c',
    'warm/command.c', 'warm/fetch.c', 'warm/object.c',
    'get/command.c', 'get/download.c', 'get/find.c', 'get/output.c', 'get/pipeline.c',
    'get/progress.c', 'get/requester.c', 'get/signature.c',
    'serve/command.c', 'serve/file_name.c', 'serve/file_version.c', 'serve/listing.c',
    'serve/open_files.c', 'serve/publisher.c', 'serve/server.c', 'serve/tree.c',
    'host/disks.c', 'host/firmware.c', 'host/gateway_key.c',
    'host/inspection.c', 'host/nics.c', 'host/resources.c',
    'host/sockets.c', 'host/trust.c', 'host/vlans.c'),
  'dependencies': [api, config, disk, host_io, jansson, libm, nfd_conf, client,
    verification, xxhash, dependency('libsystemd')],
}

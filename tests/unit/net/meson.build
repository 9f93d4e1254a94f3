built_xdp_object = declare_dependency(
  sources: custom_target('xdp_object_path', input: xdp_object, output: 'xdp_object_path.h',
    command: ['echo', '#define XDP_OBJECT "@0@"'.format(xdp_object.full_path())], capture: true))

unit_tests += {
  'discovery': [net],
  'framing': [net],
  'ip_reassembly': [net],
  'known_paths': [net],
  'steering': [kernel_net, built_xdp_object],
}

# scripts/fuzz builds these, with clang, in a directory of its own.
fs = import('fs')

# brink-control, with control_rig.c in place of all that reaches outside the process.
control_sources = files('control_rig.c')
foreach program : programs
  if program['name'] == 'brink-control'
    control_needs = program['dependencies']
    foreach source : program['sources']
      path = fs.name(fs.parent(source)) / fs.name(source)
      if path not in ['daemon/main.c', 'daemon/link.c', 'daemon/resolver.c', 'socket/server.c']
        control_sources += source
      endif
    endforeach
  endif
endforeach
control_rig = declare_dependency(
  link_with: static_library('control_rig', control_sources,
    dependencies: control_needs, include_directories: includes, build_by_default: false),
  dependencies: control_needs)

node_rig = declare_dependency(sources: 'node_rig.c', dependencies: core)

fuzzers = []
foreach name, dependencies : {
  'link_frames': [arq, ndn, net],
  'packets': [node_rig],
  'nfd_conf': [nfd_conf],
  'snapshots': [node_rig, snapshot],
  'disks': [disk],
  'safebag': [verification],
  'management': [control_rig],
  'requests': [control_rig],
  'messages': [worker],
  'websocket': [worker],
}
  fuzzers += executable(name, name + '_fuzz.c', dependencies: dependencies,
    include_directories: includes, link_args: '-fsanitize=fuzzer', build_by_default: false)
endforeach
alias_target('fuzzers', fuzzers)

libbpf = dependency('libbpf', version: '>= 1.0')

# Debian keeps asm/types.h in a directory that clang does not search when its target is BPF.
multiarch = run_command(cc.cmd_array(), '-print-multiarch', check: false).stdout().strip()
sysroot = meson.get_external_property('sys_root', '')

xdp_object = custom_target('brink-xdp',
  input: 'steer.bpf.c',
  output: 'brink-xdp.bpf.o',
  depfile: 'brink-xdp.d',
  command: [find_program('clang'), '-target', 'bpf', '-std=gnu11', '-O2', '-g',
    '-Wall', '-Wextra', '-Werror', '-Wno-missing-field-initializers', '-ffreestanding',
    '--sysroot=' + sysroot, '-idirafter', sysroot + '/usr/include' / multiarch,
    '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'],
  build_by_default: true,
  install: true,
  install_dir: helper_dir)

project('brink', 'c',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'optimization=3', 'debug=true'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-DBRINK_VERSION="@0@"'.format(meson.project_version()),
  '-fno-semantic-interposition',
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wno-missing-field-initializers',
  language: 'c')

includes = include_directories('dataplane', 'control', '.')
helper_dir = get_option('libexecdir') / 'brink'

libm = cc.find_library('m')
threads = dependency('threads')
xxhash = dependency('libxxhash')
libcrypto = dependency('libcrypto')
jansson = dependency('jansson')
libyaml = dependency('yaml-0.1')
libevent = dependency('libevent')
dpdk = dependency('libdpdk', include_type: 'system')

# Directories add {name, sources, dependencies} here. Linking them all at the top puts them side by
# side, where `brink` finds its helpers without an install.
programs = []

subdir('ebpf')
subdir('dataplane')
subdir('control')

executables = {}
foreach program : programs
  executables += {program['name']: executable(program['name'], program['sources'],
    dependencies: program['dependencies'],
    include_directories: includes,
    install: true,
    install_dir: program['name'] == 'brink' ? get_option('bindir') : helper_dir)}
endforeach

configure_file(input: 'scripts/setup-host', output: 'brink-setup-host', copy: true,
  install_dir: helper_dir, install_mode: 'rwxr-xr-x')

subdir('scripts')
subdir('tests')

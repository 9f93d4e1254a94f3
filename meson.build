project('brink', 'c',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'optimization=3', 'debug=true',
    'b_staticpic=false'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-DBRINK_VERSION="@0@"'.format(meson.project_version()),
  '-fno-semantic-interposition', '-fno-math-errno', '-fno-plt',
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wno-missing-field-initializers',
  language: 'c')

# Where the baseline has a fused multiply-add, using it would make a seed's results depend on the
# processor.
if host_machine.cpu_family() != 'x86_64'
  add_project_arguments('-ffp-contract=off', language: 'c')
endif

# Without this a prefetch for writing only reads, and the write still waits for another core to give
# the line up. Processors that lack the instruction ignore it.
if host_machine.cpu_family() == 'x86_64'
  add_project_arguments('-mprfchw', language: 'c')
endif

# Builds for testing check the tables' invariants as they go.
if get_option('b_sanitize') != 'none' or get_option('optimization') not in ['2', '3']
  add_project_arguments('-DBRINK_INVARIANTS', language: 'c')
endif

# ThreadSanitizer cannot follow fences. Ours order only atomics, so it reports nothing false for them.
if get_option('b_sanitize') == 'thread'
  add_project_arguments(cc.get_supported_arguments('-Wno-tsan'), language: 'c')
endif

# Programs that run the packet path are optimised across files, which takes a sixth off a miss.
# Objects keep their machine code too, so that the other programs and the tests link quickly.
whole_program = []
if cc.get_id() == 'gcc' and get_option('optimization') in ['2', '3'] and not get_option('b_lto')
  add_project_arguments('-flto', '-ffat-lto-objects', language: 'c')
  add_project_link_arguments('-fno-lto', language: 'c')
  whole_program = ['-flto', '-flto=auto'] # only the bare form undoes -fno-lto
endif

includes = include_directories('dataplane', 'control', '.')
helper_dir = get_option('libexecdir') / 'brink'

libm = cc.find_library('m')
threads = dependency('threads')
xxhash = dependency('libxxhash')
libcrypto = dependency('libcrypto')
jansson = dependency('jansson')
libyaml = dependency('yaml-0.1')
libevent = dependency('libevent')
wslay = cc.find_library('wslay', has_headers: 'wslay/wslay.h')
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
    link_args: program.get('link_args', []),
    install: true,
    install_dir: program['name'] == 'brink' ? get_option('bindir') : helper_dir)}
endforeach

configure_file(input: 'scripts/setup-host', output: 'brink-setup-host', copy: true,
  install_dir: helper_dir, install_mode: 'rwxr-xr-x')

subdir('scripts')
subdir('tests')

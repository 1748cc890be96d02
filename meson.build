project('xylem', 'cpp',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20', 'optimization=2', 'debug=false', 'warning_level=2', 'werror=true',
                    'b_pie=true',
                    # One unit for each target: compiler and linter spend most of their time on headers.
                    'unity=on', 'unity_size=64'])

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-Wshadow', '-Wno-missing-field-initializers', '-Wno-subobject-linkage', '-fstack-protector-strong',
  '-DXYLEM_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp')
add_project_link_arguments('-Wl,-z,relro,-z,now', language: 'cpp')
root = include_directories('.')

boost = declare_dependency(dependencies: dependency('boost', version: '>= 1.81', include_type: 'system'),
                           compile_args: '-DBOOST_ASIO_NO_DEPRECATED')
bpf = dependency('libbpf')
bzip2 = cpp.find_library('bz2', has_headers: 'bzlib.h')
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
fmt = dependency('fmt')
ipsec_mb = cpp.find_library('IPSec_MB', has_headers: 'intel-ipsec-mb.h')
mnl = dependency('libmnl')
murmurhash = dependency('libmurmurhash')
openssl = dependency('openssl')
prometheus = dependency('prometheus-cpp-core')
seccomp = dependency('libseccomp')
sodium = dependency('libsodium')
spdlog = dependency('spdlog')
threads = dependency('threads')
yaml = dependency('yaml-cpp')

# Each is controlplane/protocols/NAME.cpp, and gives its routes this origin.
routing_protocols = {
  'beacon': 64,
  'distance_vector': 127,
  'link_state': 128,
  'static': 255,
}

subdir('common')
subdir('drivers')
subdir('dataplane')
subdir('controlplane')
if get_option('development')
  subdir('perf')
  subdir('tests/fuzz')
  subdir('tests/unit')
  executable('xylem-sim', 'perf/sim/main.cpp', dependencies: sim)
endif

# Where the supervisor looks for them, from its own directory.
planes_dir = import('fs').parent(get_option('prefix') / get_option('bindir')) / 'libexec/xylem'
xylem = executable('xylem', 'controlplane/cli/main.cpp', dependencies: [cli, wiping_heap], install: true)
executable('xylem-control', 'controlplane/daemon/main.cpp', dependencies: [daemon, wiping_heap],
           install: true, install_dir: planes_dir)
executable('xylem-dataplane', 'dataplane/main.cpp', dependencies: [dataplane, wiping_heap],
           install: true, install_dir: planes_dir)

subdir('deploy')

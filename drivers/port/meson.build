multiarch = run_command('gcc', '-print-multiarch', check: true).stdout().strip()  # Clang does not know the option.
filter_object = custom_target('filter.bpf.o',
  input: 'filter.bpf.c', output: 'filter.bpf.o', depend_files: 'filter_maps.h',
  command: [find_program('clang'), '-target', 'bpf', '-O2', '-g', '-Wall', '-Wextra', '-Werror',
            '-fdebug-prefix-map=' + meson.project_build_root() + '=.',
            '-I/usr/include/' + multiarch, '-c', '@INPUT@', '-o', '@OUTPUT@'])
filter_bytes = custom_target('filter_bytes.inc',
  input: filter_object, output: 'filter_bytes.inc', capture: true,
  command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed -E "s/[0-9]+/&,/g"', '@INPUT@'])

# The supervisor's part, which needs no DPDK.
port_claim = declare_dependency(
  dependencies: [bpf, netlink, os],
  link_with: static_library('port_claim',
    'pci.cpp', 'port_claim.cpp', 'xdp_features.cpp',
    dependencies: [bpf, netlink, os]))

port_deps = [common, dpdk, port_claim, tun]
port = declare_dependency(
  dependencies: port_deps,
  link_with: static_library('port',
    'dedicated_port.cpp', 'eal.cpp', 'filter.cpp', 'interrupts.cpp', 'port.cpp', 'shared_port.cpp',
    'udp_queue.cpp', filter_bytes,
    dependencies: port_deps))

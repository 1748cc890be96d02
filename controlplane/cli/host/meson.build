host_sources = files(
  'doctor.cpp', 'findings.cpp', 'first_config.cpp', 'hardware_checks.cpp', 'init.cpp', 'machine.cpp', 'peer_checks.cpp',
  'port_checks.cpp', 'system_checks.cpp')
host_check_deps = [carriers]

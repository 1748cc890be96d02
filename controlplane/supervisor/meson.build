supervisor_deps = [common, config, netlink, os, port_claim, serial, tun]
supervisor = declare_dependency(
  dependencies: supervisor_deps,
  link_with: static_library('supervisor',
    'group_resources.cpp', 'host_resources.cpp', 'planes.cpp', 'port_choice.cpp', 'port_resources.cpp',
    'preflight.cpp', 'reload.cpp', 'reticulum_resources.cpp', 'signals.cpp', 'supervisor.cpp',
    dependencies: supervisor_deps))

supervisor_deps = [common, config, netlink, os, port_claim, serial, tun]
supervisor = declare_dependency(
  dependencies: supervisor_deps,
  link_with: static_library('supervisor',
    'group_holdings.cpp', 'holdings.cpp', 'planes.cpp', 'preflight.cpp', 'reload.cpp', 'reticulum_holdings.cpp', 'signals.cpp', 'supervisor.cpp',
    dependencies: supervisor_deps))

reticulum_service_deps = [os, reticulum, reticulum_drivers]
reticulum_service = declare_dependency(
  dependencies: reticulum_service_deps,
  link_with: static_library('reticulum_service',
    'background.cpp', 'keepsakes.cpp', 'rpc_server.cpp', 'service.cpp', 'station.cpp',
    dependencies: reticulum_service_deps))

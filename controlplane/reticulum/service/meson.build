reticulum_service_deps = [modems, os, reticulum, reticulum_drivers]
reticulum_service = declare_dependency(
  dependencies: reticulum_service_deps,
  link_with: static_library('reticulum_service',
    'background.cpp', 'saved_state.cpp', 'rpc_server.cpp', 'service.cpp', 'io_thread.cpp',
    dependencies: reticulum_service_deps))

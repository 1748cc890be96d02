subdir('metrics')

daemon_deps = [config, netlink, os, prometheus, reticulum_service, router, service, streams]
daemon = declare_dependency(
  dependencies: daemon_deps,
  link_with: [
    static_library('daemon',
      'admin_socket.cpp', 'captures.cpp', 'control_socket.cpp', 'fib_feed.cpp', 'group_requests.cpp',
      'kernel_routes.cpp', 'lane_paths.cpp', 'node.cpp', 'pcapng.cpp', 'probe_requests.cpp', 'reloader.cpp',
      'report.cpp', 'requests.cpp', 'reticulum_requests.cpp', 'site_routes.cpp', 'graceful_restart.cpp',
      'workers.cpp',
      dependencies: daemon_deps),
    static_library('metrics', metrics_sources, dependencies: daemon_deps)])

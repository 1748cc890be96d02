service_deps = [common, boost, io, os]
service = declare_dependency(
  dependencies: service_deps,
  link_with: static_library('service',
    'connections.cpp', 'http_server.cpp', 'json_client.cpp', 'json_framer.cpp', 'json_server.cpp',
    dependencies: service_deps))

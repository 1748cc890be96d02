streams_deps = [carriers, link]
streams = declare_dependency(
  dependencies: streams_deps,
  link_with: static_library('streams',
    'connection.cpp', 'dialer.cpp', 'discovery.cpp', 'event_queue.cpp', 'listener.cpp', 'stream_thread.cpp',
    'streams.cpp', 'connection_manager.cpp', 'worker_rings.cpp',
    dependencies: streams_deps))

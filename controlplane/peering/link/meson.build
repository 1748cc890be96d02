link = declare_dependency(
  dependencies: noise,
  link_with: static_library('link',
    'backlog.cpp', 'byte_queue.cpp', 'framing.cpp', 'hello.cpp', 'link.cpp', 'stream_keys.cpp',
    dependencies: noise))

io = declare_dependency(
  dependencies: [boost, common],
  link_with: static_library('io',
    'acceptor.cpp', 'event_loop.cpp', 'socket.cpp',
    dependencies: [boost, common]))

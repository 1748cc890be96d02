peer_uri = declare_dependency(
  dependencies: common,
  link_with: static_library('peer_uri',
    'peer_uri.cpp',
    dependencies: common))

carriers = declare_dependency(
  dependencies: [boost, io, peer_uri],
  link_with: static_library('carriers',
    'carrier.cpp', 'pipe_carrier.cpp', 'connector.cpp', 'multicast.cpp', 'resolver.cpp', 'socks.cpp',
    'tls.cpp', 'websocket.cpp',
    dependencies: [boost, io, peer_uri]))

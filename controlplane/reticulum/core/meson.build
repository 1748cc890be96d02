reticulum_deps = [common, bzip2, reticulum_interface]
reticulum = declare_dependency(
  dependencies: reticulum_deps,
  link_with: static_library('reticulum',
    'access_code.cpp', 'announce.cpp', 'announces.cpp', 'channel.cpp', 'crypto.cpp', 'files.cpp', 'identity.cpp',
    'interface.cpp', 'link.cpp', 'link_transfers.cpp', 'packet.cpp', 'path_requests.cpp', 'paths.cpp',
    'peering.cpp', 'resource.cpp', 'rpc_calls.cpp', 'rpc_exchange.cpp', 'stack.cpp', 'stamps.cpp', 'transit.cpp',
    'transport.cpp',
    cpp_args: '-DOPENSSL_SUPPRESS_DEPRECATED', dependencies: reticulum_deps))

reticulum_interface = declare_dependency(
  dependencies: peer_uri,
  link_with: static_library('reticulum_interface',
    'interface_config.cpp',
    dependencies: peer_uri))

reticulum_drivers = declare_dependency(
  dependencies: [carriers, reticulum_interface],
  link_with: static_library('reticulum_drivers',
    'driver.cpp', 'framing.cpp', 'packet_stream.cpp', 'socket_drivers.cpp',
    dependencies: [carriers, reticulum_interface]))

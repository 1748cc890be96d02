serial = declare_dependency(
  dependencies: common,
  link_with: static_library('serial',
    'serial.cpp',
    dependencies: common))

modem_sources = files('air_queue.cpp', 'device.cpp', 'modem.cpp', 'rnode.cpp')

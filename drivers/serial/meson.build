# The supervisor's part.
serial = declare_dependency(
  dependencies: common,
  link_with: static_library('serial',
    'serial_port.cpp',
    dependencies: common))

modems = declare_dependency(
  dependencies: reticulum_drivers,
  link_with: static_library('modems',
    'air_queue.cpp', 'modem.cpp', 'modem_driver.cpp', 'rnode.cpp',
    dependencies: reticulum_drivers))

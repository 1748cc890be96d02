subdir('wire')
subdir('tree')
subdir('lookup')
subdir('dht')

routing = declare_dependency(
  dependencies: dht,
  link_with: static_library('routing', 'routing.cpp', dependencies: dht))

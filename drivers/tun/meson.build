tun = declare_dependency(
  dependencies: [common, mnl],
  link_with: static_library('tun',
    'tun.cpp',
    dependencies: [common, mnl]))

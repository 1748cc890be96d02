tun = declare_dependency(
  dependencies: [common, netlink],
  link_with: static_library('tun',
    'tun.cpp',
    dependencies: [common, netlink]))

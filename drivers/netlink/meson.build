netlink = declare_dependency(
  dependencies: [common, mnl],
  link_with: static_library('netlink', 'message.cpp', 'netlink.cpp', 'socket.cpp', dependencies: [common, mnl]))

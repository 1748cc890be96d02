noise = declare_dependency(
  dependencies: common,
  link_with: static_library('noise', 'handshake.cpp', 'key_exchange.cpp', 'symmetric_state.cpp', dependencies: common))

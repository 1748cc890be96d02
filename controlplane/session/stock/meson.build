stock_deps = [common]
stock = declare_dependency(
  dependencies: stock_deps,
  link_with: static_library('stock',
    'handshake.cpp', 'stock_session.cpp',
    dependencies: stock_deps))

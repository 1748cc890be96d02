rig_deps = [dataplane, cpp.find_library('rte_net_ring')]
rig = declare_dependency(
  dependencies: rig_deps,
  link_with: static_library('rig', 'far_end.cpp', 'rig.cpp', dependencies: rig_deps))

executable('xylem-relay-bench', 'bare_loop.cpp', 'relay_bench.cpp', 'relay_load.cpp', dependencies: rig)
stock_peer = declare_dependency(
  dependencies: [link, router],
  link_with: static_library('stock_peer', 'stock_peer.cpp', dependencies: [link, router]))
executable('xylem-generator', 'generator.cpp', dependencies: stock_peer)
executable('xylem-crowd', 'crowd.cpp', dependencies: stock_peer)
executable('xylem-sprayer', 'sprayer.cpp', dependencies: common)
executable('xylem-link-emulator', 'link_emulator.cpp', dependencies: common)

subdir('sim')

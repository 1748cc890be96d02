rig_deps = [dataplane, cpp.find_library('rte_net_ring')]
rig = declare_dependency(
  dependencies: rig_deps,
  link_with: static_library('rig', 'far_end.cpp', 'rig.cpp', dependencies: rig_deps))

executable('xylem-relay-bench', 'relay_bench.cpp', 'relay_load.cpp', dependencies: rig)
leaf = declare_dependency(
  dependencies: [io, link, router],
  link_with: static_library('leaf', 'leaf.cpp', dependencies: [io, link, router]))
executable('xylem-generator', 'generator.cpp', dependencies: leaf)
executable('xylem-crowd', 'crowd.cpp', dependencies: leaf)
executable('xylem-sprayer', 'sprayer.cpp', dependencies: common)
executable('xylem-link-emulator', 'link_emulator.cpp', dependencies: common)

subdir('dpdk')
subdir('sim')

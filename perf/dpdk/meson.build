executable('xylem-memif-load',
  'esp.cpp', 'lane_end.cpp', 'lanes.cpp', 'load.cpp', 'main.cpp', 'memif.cpp', 'packets.cpp',
  cpp_args: '-fno-semantic-interposition', dependencies: [dataplane, leaf])

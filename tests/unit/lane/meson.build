# From the sources, so that a lane which came to need DPDK or a worker would not link.
test('lane', executable('lane_test',
  'label_test.cpp', 'lane_format_test.cpp', 'lane_health_test.cpp', 'lane_pair.cpp', 'lane_test.cpp', lane_core_sources,
  dependencies: [boost, common, gtest], override_options: test_options))

test('dataplane', executable('dataplane_test',
  'congestion_test.cpp', 'cut_through_test.cpp', 'exception_test.cpp', 'fair_queue_test.cpp', 'fib_test.cpp',
  'key_ring_test.cpp', 'mac_table_test.cpp', 'next_hop_index_test.cpp', 'relay_test.cpp',
  'replay_window_test.cpp', 'tcp_offload_test.cpp', 'udp_offload_test.cpp', 'underlay_test.cpp',
  dependencies: [daemon, gtest, rig], override_options: test_options), timeout: 120)

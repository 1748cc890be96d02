test('router', executable('router_test',
  'cardinality_limit_test.cpp', 'dispatch_test.cpp', 'limits_test.cpp', 'router_test.cpp', 'streams_test.cpp',
  'virtual_router.cpp',
  dependencies: [daemon, dataplane, gtest], override_options: test_options), timeout: 120)

test('common', executable('common_test',
  'address_test.cpp', 'aead_test.cpp', 'basics_test.cpp', 'crypto_test.cpp', 'shm_test.cpp', 'wire_test.cpp',
  dependencies: [common, gtest], override_options: test_options))

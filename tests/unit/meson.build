gtest = dependency('gtest_main', include_type: 'system')
# Tests spend their time compiling, not running.
test_options = ['optimization=0']

subdir('common')
subdir('dataplane')
subdir('dht')
subdir('group')
subdir('host')
subdir('lane')
subdir('link')
subdir('operator')
subdir('reticulum')
subdir('router')
subdir('routing')
subdir('threads')

os_deps = [common, seccomp]
os = declare_dependency(
  dependencies: os_deps,
  link_with: static_library('os',
    'supervisor_requests.cpp', 'key_file.cpp', 'paths.cpp', 'plane.cpp', 'plane_process.cpp', 'privileges.cpp',
    'reloaded.cpp', 'sandbox.cpp', 'state_files.cpp', 'service_manager.cpp', 'sockets.cpp',
    dependencies: os_deps))

wiping_heap = declare_dependency(link_whole: static_library('wiping_heap', 'wiping_heap.cpp'))

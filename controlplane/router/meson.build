router_deps = [common, group, noise, routing, stock]
router = declare_dependency(
  dependencies: router_deps,
  link_with: static_library('router',
    'checkpoint.cpp', 'dispatch.cpp', 'duplicate_key_check.cpp', 'inquiries.cpp', 'inquiry.cpp',
    'router.cpp', 'worker_events.cpp', peering_sources, session_sources,
    dependencies: router_deps))

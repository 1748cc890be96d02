lookup_deps = [murmurhash, tree]
lookup = declare_dependency(
  dependencies: lookup_deps,
  link_with: static_library('lookup',
    'bloom_filter.cpp', 'bloom_lookup.cpp', 'peer_filters.cpp', 'pending_lookups.cpp',
    dependencies: lookup_deps))

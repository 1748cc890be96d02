dht = declare_dependency(
  dependencies: lookup,
  link_with: static_library('dht',
    'contacts.cpp', 'dht.cpp', 'messages.cpp', 'search.cpp', 'upkeep.cpp', 'walks.cpp',
    dependencies: lookup))

tree_deps = [wire]
tree = declare_dependency(
  dependencies: tree_deps,
  link_with: static_library('tree',
    'parent_choice.cpp', 'record_store.cpp', 'tree.cpp',
    dependencies: tree_deps))

importer_deps = [common, config, os]
importer = declare_dependency(
  dependencies: importer_deps,
  link_with: static_library('import',
    'hjson.cpp', 'rnsd.cpp', 'stock_fields.cpp', 'stock_key.cpp', 'yggdrasil.cpp',
    dependencies: importer_deps))

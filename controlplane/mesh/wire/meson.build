wire_deps = [common]
wire = declare_dependency(
  dependencies: wire_deps,
  link_with: static_library('wire',
    'frames.cpp',
    dependencies: wire_deps))

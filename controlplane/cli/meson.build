subdir('host')
subdir('import')
subdir('top')

cli_deps = [common, config, importer, os, reticulum_service, service, supervisor]
cli = declare_dependency(
  dependencies: [cli_deps, host_check_deps, top_deps],
  link_with: [
    static_library('cli',
      'capture_command.cpp', 'group_commands.cpp', 'invocation.cpp', 'local_commands.cpp', 'miner.cpp',
      'probe_commands.cpp', 'query.cpp', 'reticulum_commands.cpp', 'router_commands.cpp', 'table.cpp', 'views.cpp',
      dependencies: cli_deps),
    static_library('cli_host', host_sources, dependencies: [cli_deps, host_check_deps]),
    static_library('cli_top', top_sources, dependencies: [cli_deps, top_deps])])

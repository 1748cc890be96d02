profile_entries = []
foreach name : ['backbone', 'vps', 'edge', 'lora']
  text = import('fs').read('../../deploy/profiles' / name + '.yaml')
  profile_entries += '{"@0@", R"yaml(@1@)yaml"}'.format(name, text)
endforeach
configure_file(input: 'profiles.hpp.in', output: 'profiles.hpp',
               configuration: {'PROFILES': ', '.join(profile_entries)})

config_deps = [common, boost, reticulum_interface, yaml]
config = declare_dependency(
  dependencies: config_deps,
  link_with: static_library('config',
    'config.cpp', 'group_keys.cpp', 'keys.cpp', 'kinds.cpp', 'node.cpp', 'port_keys.cpp', 'reticulum_keys.cpp',
    'schema.cpp', 'text.cpp', 'units.cpp', 'value.cpp', 'yaml_parser.cpp',
    dependencies: config_deps))

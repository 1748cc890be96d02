protocol_entries = []
foreach name, origin : routing_protocols
  protocol_entries += 'X(@0@, @1@)'.format(name, origin)
endforeach
configure_file(input: 'protocol_list.hpp.in', output: 'protocol_list.hpp',
               configuration: {'ENTRIES': ' '.join(protocol_entries)})

common_deps = [dependency('dl'), fmt, ipsec_mb, openssl, sodium, spdlog, threads]
common = declare_dependency(
  include_directories: root,
  dependencies: common_deps,
  link_with: static_library('common',
    'address.cpp', 'bytes.cpp', 'crypto/aead.cpp', 'crypto/gcm.cpp', 'crypto/identity.cpp', 'crypto/random.cpp',
    'endpoint.cpp', 'failure.cpp', 'log.cpp', 'next_hop.cpp', 'prefix.cpp', 'shm/region.cpp', 'shm/table_writer.cpp',
    'wire/ipv6.cpp', 'wire/stock_message.cpp', 'wire/traffic.cpp',
    include_directories: root, dependencies: common_deps))

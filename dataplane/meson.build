# A Lane and what it is made of, none of which does I/O.
lane_core_sources = files(
  'keys/key_ring.cpp', 'keys/replay_window.cpp', 'label/labels.cpp', 'label/tx_labels.cpp', 'lane/lane.cpp',
  'lane/lane_health.cpp', 'lane/lane_records.cpp', 'lane/lane_rx.cpp', 'lane/lane_tx.cpp', 'lane/reassembly.cpp', 'packet/pool.cpp', 'qos/fair_queue.cpp')

dataplane_deps = [boost, common, netlink, port]
dataplane = declare_dependency(
  dependencies: dataplane_deps,
  link_with: static_library('dataplane', lane_core_sources,
    'forward/egress.cpp', 'forward/next_hop_index.cpp', 'forward/peer_table.cpp', 'forward/route.cpp',
    'forward/detours.cpp', 'forward/stream_tx.cpp',
    'host/deliver.cpp', 'host/fib.cpp', 'host/host_rx.cpp', 'host/host_tx.cpp',
    'l2/mac_table.cpp', 'l2/segment_rx.cpp', 'l2/segment_tx.cpp', 'l2/segments.cpp',
    'lane/lane_driver.cpp', 'lane/lane_table.cpp',
    'packet/flow_hash.cpp', 'packet/gro.cpp', 'packet/gso.cpp', 'packet/offload.cpp',
    'port/datagram_port.cpp', 'port/ethdev_port.cpp', 'port/exception/bridge.cpp',
    'port/exception/classifier.cpp', 'port/ethernet_queue.cpp', 'port/port_set.cpp', 'port/socket_port.cpp',
    'port/underlay.cpp',
    'rings/events.cpp',
    'session/session_rx.cpp', 'session/session_table.cpp', 'session/session_tx.cpp',
    'worker/open_devices.cpp', 'worker/ring_rx.cpp', 'worker/sleeper.cpp', 'worker/table_sync.cpp',
    'worker/worker.cpp', 'worker/worker_set.cpp',
    # Without it, GCC inlines no method that is defined outside its class.
    cpp_args: '-fno-semantic-interposition', dependencies: dataplane_deps))

dataplane_deps = [common, netlink, port]
dataplane = declare_dependency(
  dependencies: dataplane_deps,
  link_with: static_library('dataplane',
    'forward/dequeue.cpp', 'forward/next_hop_index.cpp', 'forward/route.cpp', 'forward/steer.cpp',
    'host/fib.cpp', 'host/host_rx.cpp', 'host/host_tx.cpp', 'keys/key_ring.cpp', 'keys/replay_window.cpp',
    'l2/mac_table.cpp', 'l2/segments.cpp', 'lane/lane_health.cpp', 'lane/open_lane.cpp',
    'lane/reassembly.cpp', 'lane/seal_lane.cpp', 'lane/watch_lanes.cpp', 'packet/offload.cpp',
    'packet/packet.cpp', 'port/exception/bridge.cpp', 'port/exception/sorter.cpp', 'port/port_rx.cpp',
    'port/port_tx.cpp', 'port/socket_port.cpp', 'port/underlay.cpp', 'qos/fair_queue.cpp',
    'session/deliver.cpp', 'session/open_session.cpp', 'session/seal_session.cpp',
    'session/stock_session.cpp', 'worker/context.cpp', 'worker/worker_set.cpp', 'worker/open_devices.cpp',
    'worker/ring_rx.cpp', 'worker/tables.cpp', 'worker/worker.cpp',
    dependencies: dataplane_deps))

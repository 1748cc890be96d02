#include "dataplane/worker/worker.hpp"

namespace xylem {
namespace {

// Beyond the queues: the frames being reassembled, and one turn's intake.
constexpr std::size_t working_memory = 24 << 20;
constexpr std::size_t read_buffer_size = max_host_mtu + 256;  // With the headers of a TUN or a TAP.
// Asking a TUN or a TAP is a system call, so a busy relay does not ask quiet ones at every turn.
constexpr Duration quiet_kernel_interval = 50us;
constexpr Duration trim_interval = 5s;

std::vector<Handoffs::Sender> rings_from(std::size_t index, WorkerSet& workers, const PlaneSetup& setup,
                                         SharedMemory& memory) {
    std::vector<Handoffs::Sender> senders;
    senders.reserve(workers.size());
    for (std::size_t other = 0; other < workers.size(); ++other) {
        HandoffRings& rings = workers.rings(index, other);
        const Doorbell bell(memory.workers[other].worker_sleep, setup.workers[other].worker_bell);
        senders.push_back({{RingWriter(rings.messages), bell}, {RingWriter(rings.datagrams), bell}});
    }
    return senders;
}

std::vector<RingRx::FromWorker> rings_to(std::size_t index, WorkerSet& workers) {
    std::vector<RingRx::FromWorker> readers;
    for (std::size_t other = 0; other < workers.size(); ++other) {
        if (other != index) {
            HandoffRings& rings = workers.rings(other, index);
            readers.push_back({RingReader(rings.messages), RingReader(rings.datagrams)});
        }
    }
    return readers;
}

}  // namespace

Worker::Worker(const PlaneSetup& setup, SharedMemory& memory, WorkerSet& workers, const Devices& devices,
               std::size_t index)
    : memory_(memory),
      workers_(workers),
      index_(index),
      area_(memory.workers[index]),
      spins_(setup.spin),
      own_key_(setup.key),
      own_addresses_(setup.key),
      limits_{.per_peer = setup.queue_limit, .per_worker = setup.queue_total / workers.size()},
      pool_(stats_, limits_.per_worker + working_memory, setup.huge_pages != HugePages::off),
      flows_(pool_, stats_, setup.discipline),
      capture_(memory.capture, area_.capture),
      read_buffer_(read_buffer_size),
      events_({RingWriter(area_.events), {memory.control_sleep, setup.control_bell}}, pool_, stats_),
      handoffs_(index, rings_from(index, workers, setup, memory), pool_, stats_),
      ports_({turn_, stats_, capture_, index, setup.lane_port}, devices.ports, devices.exceptions, handoffs_),
      host_{.tun = setup.workers[index].host_queue,
            .has_udp_gso = setup.host_has_udp_gso,
            .is_memif = setup.host_memif[0] != 0,
            .max_packet = setup.max_packet},
      labels_(pool_, random_, setup.huge_pages != HugePages::off),
      lane_context_{pool_, stats_, random_, labels_, static_cast<std::uint8_t>(index), setup.dataplane_start},
      lanes_(lane_context_, {workers.shared().lanes, memory.lanes, area_.lane_stats}, ports_),
      peers_(lanes_, flows_, area_.peer_stats, workers.size()),
      sessions_({workers.shared().session_windows, area_.session_stats}, setup.dataplane_start,
                setup.rekey_interval),
      sites_{devices.fib, memory.group.sets},
      segments_(turn_, stats_, sessions_, events_, memory.group, index, workers.size()),
      table_sync_{turn_, stats_, memory.tables, lanes_, peers_, sessions_},
      lane_driver_{turn_, stats_, lanes_, ports_, handoffs_, events_, frames_},
      stream_tx_{turn_,
                 pool_,
                 stats_,
                 {RingWriter(area_.to_streams), {area_.stream_sleep, setup.workers[index].stream_bell}},
                 area_.stream_credits},
      detours_(turn_, stats_, peers_, flows_, limits_,
               std::span(workers.shared().busy_peers).first(workers.size()), index),
      egress_{turn_,   pool_,    stats_,       peers_,     flows_,   limits_,
              labels_, detours_, lane_driver_, stream_tx_, handoffs_},
      route_{turn_, pool_, stats_, own_key_, peers_, labels_, egress_, handoffs_, events_, frames_, inbound_},
      session_tx_{turn_,     pool_,  own_key_,  own_addresses_, workers.flow_hash(),
                  sessions_, peers_, handoffs_, events_,        frames_},
      session_rx_{turn_,     pool_,   stats_,   own_addresses_, sessions_,   peers_,
                  handoffs_, events_, inbound_, to_deliver_,    to_segments_},
      host_rx_{pool_,  stats_,    capture_,    host_,  read_buffer_, own_addresses_, workers.flow_hash(),
               sites_, sessions_, session_tx_, events_},
      deliver_{turn_,  pool_,     stats_,      host_,       own_addresses_,
               sites_, sessions_, session_tx_, to_deliver_, to_host_},
      host_tx_{pool_, stats_, capture_, host_, handoffs_, to_host_},
      segment_rx_{turn_, pool_, stats_, read_buffer_, workers.flow_hash(), segments_, sessions_, session_tx_},
      segment_tx_{pool_, stats_, segments_, sessions_, handoffs_, to_segments_},
      ring_rx_{RingReader(area_.commands),
               RingReader(area_.from_streams),
               rings_to(index, workers),
               {},
               pool_,
               stats_,
               peers_,
               sessions_,
               ports_,
               lane_driver_,
               egress_,
               session_tx_,
               frames_,
               inbound_,
               to_host_,
               to_segments_},
      sleeper_({area_.worker_sleep, setup.workers[index].worker_bell}, host_.tun) {
    if (index == primary_worker && devices.exceptions != nullptr) {
        ring_rx_.from_kernel.emplace(devices.exceptions->from_kernel);
    }
    if (index == primary_worker && devices.host_memif != nullptr) {
        host_.memif.emplace(devices.host_memif->queues().front(), stats_, Edge::host,
                            DropReason::host_refused);
        sleeper_.keep_polling();
        polls_kernel_side_ = true;
    }
    segments_.configure(setup.segments, devices.segment_ports);
    for (const SegmentEnd& segment : segments_.own) {
        if (segment.port) {
            sleeper_.wake_on(segment.port->queue());
            polls_kernel_side_ = true;
        }
    }
    for (const PortQueue& queue : ports_.rx_queues()) {
        sleeper_.wake_on(queue);
    }
    wake_on_taps();
}

void Worker::run() {
    while (true) {
        if (const PlaneSetup* changed = workers_.pending_reload(index_)) [[unlikely]] {
            apply_reload(*changed);
            workers_.acknowledge_reload(index_);
        }
        if (turn(Clock::now()) || spins_) {
            continue;
        }
        sleeper_.arm();
        if (turn(Clock::now(), sleeper_.uses_interrupts())) {
            sleeper_.disarm();
            continue;
        }
        publish_stats();
        if (sleeper_.sleep(turn_, last_busy_, StatsSnapshot::most_interval) || !segments_.own.empty()) {
            next_kernel_read_ = turn_.now;
        }
    }
}

bool Worker::turn(Instant now, bool poll_devices) {
    if (was_busy_) {  // Such a turn is followed by the next at once, so this costs no look at the clock.
        stats_.busy_ns.add(static_cast<std::uint64_t>((now - turn_.now).count()));
    }
    turn_ = {now};
    capture_.follow_order(now);

    // Input is noted before the tables are read, so whatever was published before it was sent is there.
    bool busy = poll_devices && ports_.receive();
    const bool rings_wait = ring_rx_.refresh();
    sync_tables();
    if (rings_wait) {
        ring_rx_.run();
    }
    busy = (poll_devices && receive_from_kernel()) || rings_wait || busy;
    if (!lane_driver_.receive(ports_.received())) {
        ports_.release();  // At once, so that what is sent can go into buffers that are still in the cache.
    }

    do {
        session_tx_.run();
        route_.run();
        session_rx_.run();
        deliver_.run();
    } while (!session_tx_.outbound.empty());  // Delivery may answer with an ICMP error.

    busy = lane_driver_.run_timers() || busy;  // Heartbeats go ahead of the queues.
    busy = egress_.run() || busy;
    ports_.flush();
    // No frame borrows from these any more.
    ports_.release();
    if (rings_wait) {
        ring_rx_.release();
    }

    // Last, as these run the host's network stack. It often answers at once.
    const bool wrote_to_host = host_tx_.run();
    if (segment_tx_.run() || wrote_to_host) {
        next_kernel_read_ = now;
    }
    segments_.age_macs();
    end_turn(busy);
    return busy;
}

void Worker::sync_tables() {
    if (!table_sync_.run()) [[likely]] {
        return;
    }
    lane_driver_.reschedule();
    const std::uint64_t epoch = memory_.handover.epoch.load();
    if (std::exchange(control_epoch_, epoch) != epoch) {
        stream_tx_.write_off();
    }
}

// From the host interface and the segments.
bool Worker::receive_from_kernel() noexcept {
    if (turn_.now < next_kernel_read_) {
        return false;
    }
    const bool host_sent = host_rx_.run();
    const bool any = segment_rx_.run() || host_sent;
    next_kernel_read_ = any || polls_kernel_side_ ? turn_.now : turn_.now + quiet_kernel_interval;
    return any;
}

void Worker::end_turn(bool busy) noexcept {
    events_.publish();
    stream_tx_.end_turn();
    handoffs_.publish();
    if (turn_.now >= next_trim_) [[unlikely]] {
        next_trim_ = turn_.now + trim_interval;
        pool_.trim();
    }
    was_busy_ = busy;
    if (busy) {
        last_busy_ = turn_.now;
        if (const std::uint64_t taken_in = stats_.in.total(); taken_in != taken_in_) {
            stats_.bursts.observe(taken_in - std::exchange(taken_in_, taken_in));
        }
    }
    if (turn_.now >= next_snapshot_) [[unlikely]] {
        next_snapshot_ = turn_.now + StatsSnapshot::least_interval;
        publish_stats();
    }
}

void Worker::publish_stats() noexcept {
    StatsSnapshot snapshot{stats_, turn_.now};
    // Taken from the buffers, not from the counters, or it would balance whatever happened.
    const std::size_t reassembling = lane_context_.reassembly.open();
    snapshot.held[Held::reassembly].set(reassembling);
    snapshot.held[Held::queue].set(pool_.packets() - reassembling);
    snapshot.held[Held::port].set(ports_.waiting());
    area_.snapshot.store(snapshot);
}

// Takes up the queues' settings and the segments on TAPs.
void Worker::apply_reload(const PlaneSetup& changed) {
    if (const std::size_t share = changed.queue_total / workers_.size();
        pool_.set_budget(share + working_memory)) {
        limits_.per_worker = share;
    } else {
        log(LogLevel::error, "there is no memory for queue.total, so it stays as it was");
    }
    limits_.per_peer = changed.queue_limit;
    flows_.set_discipline(changed.discipline);
    segments_.configure(changed.segments);
    wake_on_taps();
}

void Worker::wake_on_taps() {
    std::vector<int> taps;
    for (const SegmentEnd& segment : segments_.own) {
        taps.push_back(segment.setup.tap);
    }
    sleeper_.set_taps(taps);
}

}  // namespace xylem

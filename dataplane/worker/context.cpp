#include "dataplane/worker/context.hpp"

namespace xylem {
namespace {

// Beyond the queues: the frames being reassembled, and one turn's intake.
constexpr std::size_t working_memory = 24 << 20;

constexpr std::size_t host_input_size = max_host_mtu + 256;  // With the headers of any host interface.

// Packets leave this much of the ring to the short events, which keep sessions and lanes going.
constexpr std::size_t event_reserve = 64 << 10;

bool push_event(WorkerContext& worker, WorkerEvent event, std::uint16_t subject, std::uint32_t detail,
                ByteView body) noexcept {
    const bool taken = worker.events.writer.push({static_cast<std::uint16_t>(event), subject, detail}, body);
    if (taken) {
        ++worker.stats.out[Edge::control];
    } else {
        worker.counters.count_drop(DropReason::control_ring_full);
    }
    return taken;
}

}  // namespace

WorkerContext::WorkerContext(const PlaneSetup& plane_setup, SharedMemory& shared_memory,
                             WorkerSet& worker_set, const Devices& devices, std::size_t worker)
    : setup(plane_setup),
      memory(shared_memory),
      workers(worker_set),
      index(worker),
      area(memory.workers[index]),
      counters(area.counters),
      own_addresses(setup.key),
      host_fd(setup.workers[index].host_queue),
      fib(devices.fib),
      pool(setup.queue_total / workers.size() + working_memory, setup.huge_pages != HugePages::off),
      flows(pool, counters, setup.discipline),
      reassembly(pool, counters),
      tables(setup, memory, devices.ports, index, flows),
      detours(flows),
      capture(memory.capture, area.capture),
      commands(area.commands),
      from_streams(area.from_streams),
      events{RingWriter(area.events), {memory.control_sleep, setup.control_bell}},
      to_streams{RingWriter(area.to_streams), {area.stream_sleep, setup.workers[index].stream_bell}},
      stream_windows(max_peers),
      host_input(host_input_size) {
    // Queues are dealt out in turn across all ports, so that ports with a single queue are spread too.
    std::size_t dealt = 0;
    for (const Port& port : devices.ports) {
        const std::vector<PortQueue>& queues = port.queues();
        const std::size_t shared = index % queues.size();
        TxBuffer& tx = tx_buffers.emplace_back(TxBuffer{queues[shared], (dealt + shared) % workers.size()});
        for (const PortQueue& queue : queues) {
            if (dealt++ % workers.size() == index) {
                rx_queues.push_back(
                    {queue, static_cast<std::uint16_t>(tx_buffers.size() - 1), port.shape().dedicated});
                tx.queue = queue;
                tx.sender = index;
            }
        }
    }
    if (devices.host_memif != nullptr && index == 0) {
        memif = {devices.host_memif->queues().front()};
    }
    if (devices.exceptions != nullptr) {
        exceptions.emplace(*devices.exceptions, index, setup.lane_port);
    }
    for (std::size_t number = index; number < max_segments; number += workers.size()) {
        if (setup.segments[number].id != 0) {
            const std::optional<Port>& port = devices.segment_ports[number];
            add_segment(number, port ? std::optional(port->queues().front()) : std::nullopt);
        }
    }
    datagrams.reserve(receive_burst_size * (rx_queues.size() + workers.size()));
    for (std::size_t other = 0; other < workers.size() && workers.size() > 1; ++other) {
        from_workers.emplace_back(workers.ring(other, index));
        to_workers.push_back({RingWriter(workers.ring(index, other)),
                              {memory.workers[other].worker_sleep, setup.workers[other].worker_bell}});
    }
}

void WorkerContext::add_segment(std::size_t number, const std::optional<PortQueue>& port) {
    segments.push_back(
        {static_cast<std::uint16_t>(number),
         setup.segments[number],
         port,
         {memory.group.macs[number], memory.group.mac_counts[number], counters, random.number()}});
}

void WorkerContext::retune(const PlaneSetup& changed) {
    if (pool.set_budget(changed.queue_total / workers.size() + working_memory)) {
        setup.queue_total = changed.queue_total;
    } else {
        log(LogLevel::error, "there is no memory for queue.total, so it stays as it was");
    }
    setup.queue_limit = changed.queue_limit;
    flows.set_discipline(changed.discipline);
    const auto old = std::exchange(setup.segments, changed.segments);
    const auto differs = [&](std::size_t number) { return setup.segments[number].id != old[number].id; };
    segments.remove_if([&](SegmentEnd& segment) {
        if (differs(segment.number)) {
            segment.macs.sweep(now, [](const MacPlace&) { return false; });
        }
        return differs(segment.number);
    });
    for (std::size_t number = index; number < max_segments; number += workers.size()) {
        if (differs(number) && setup.segments[number].id != 0) {
            add_segment(number, std::nullopt);
        }
    }
}

bool WorkerContext::report(WorkerEvent event, std::uint16_t subject, std::uint32_t detail,
                           ByteView body) noexcept {
    ++stats.made[Made::notice];
    return push_event(*this, event, subject, detail, body);
}

void WorkerContext::punt(WorkerEvent event, Packet* packet, std::uint16_t subject,
                         std::uint32_t detail) noexcept {
    if (events.writer.has_room(packet->size + event_reserve)) {
        push_event(*this, event, subject, detail, packet->bytes());
        pool.release(packet);
    } else {
        drop(packet, DropReason::control_ring_full);
    }
}

bool WorkerContext::hand_off(std::size_t worker, Handoff kind, std::uint16_t subject, std::uint32_t detail,
                             ByteView body) noexcept {
    const bool taken =
        to_workers[worker].writer.push({static_cast<std::uint16_t>(kind), subject, detail}, body);
    if (taken) {
        ++stats.out[Edge::worker];
    } else {
        counters.count_drop(DropReason::handoff_full);
    }
    return taken;
}

void WorkerContext::publish_stats() noexcept {
    StatsSnapshot snapshot{stats, now};
    // What has a counter already is not counted twice on the way.
    snapshot.made[Made::datagram] += counters.lane_tx_datagrams.get();
    snapshot.in[Edge::control] += tables.refused();
    snapshot.consumed[Consumed::joined] = reassembly.joined();
    snapshot.queue_delay.buckets[0] +=
        counters.lane_tx_frames.get() + counters.stream_tx_frames.get() - stats.queue_delay.count();
    std::ranges::transform(counters.drops, snapshot.drops.begin(), &Counter::get);
    // Taken from the buffers, not from the ledger, or it would balance whatever happened.
    snapshot.held[Held::reassembly] = reassembly.open();
    snapshot.held[Held::queue] = pool.packets() - reassembly.open();
    for (const TxBuffer& tx : tx_buffers) {
        snapshot.held[Held::port] += tx.count;
    }
    area.snapshot.store(snapshot);
}

}  // namespace xylem

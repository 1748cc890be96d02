#include "dataplane/lane/lane_driver.hpp"

namespace xylem {
namespace {

// With many lanes, what is due is gathered, rather than looking at all of them for each.
constexpr Duration scan_cost_per_lane = 10us;
constexpr Duration least_scan_interval = 100us;

}  // namespace

// In passes, so that the ciphers of one datagram and the next overlap, and so do their cache misses.
[[gnu::flatten]] bool LaneDriver::receive(std::span<const RxDatagram> batch) noexcept {
    std::size_t passed = 0;
    while (!batch.empty()) {
        std::size_t count = 0;
        for (; count < arrivals.size() && !batch.empty(); batch = batch.subspan(1)) {
            count += find_lane(batch.front(), arrivals[count]) ? 1 : 0;
        }
        const std::span burst = std::span(arrivals).first(count);
        if (lanes.has_many()) {
            prefetch_for(burst);
        }
        for (Arrival& each : burst) {
            const std::size_t owner = each.lane->open(*each.datagram, each.header, turn.now, each.opened);
            if (owner != handoffs.self()) [[unlikely]] {
                handoffs.send_unopened(owner, each.datagram->source, each.datagram->payload);
            }
        }
        for (const Arrival& each : burst.first(lanes.has_many_labels() ? count : 0)) {
            each.lane->prefetch_for_records(each.opened);
        }
        for (const Arrival& each : burst) {
            if (each.opened.records != nullptr) [[likely]] {
                read_records(*each.lane, each.opened);
                passed += each.header.passed;
            }
        }
    }
    return passed != 0;
}

bool LaneDriver::find_lane(const RxDatagram& datagram, Arrival& arrival) noexcept {
    if (!arrival.header.read(datagram.payload)) [[unlikely]] {
        const bool is_foreign = arrival.header.version == LaneVersion::unknown &&
                                datagram.payload.size() >= datagram_overhead(LaneVersion::v2);
        stats.count_drop(is_foreign ? DropReason::lane_unknown_version : DropReason::lane_malformed);
        return false;
    }
    arrival.datagram = &datagram;
    arrival.lane = lanes.find_in_use(KeyIndex::entry(arrival.header.index));
    if (arrival.lane == nullptr) [[unlikely]] {
        stats.count_drop(DropReason::lane_unknown_key);
    }
    return arrival.lane != nullptr;
}

// Lane, key and window each lead to the next. Datagrams in a row are often of one lane.
void LaneDriver::prefetch_for(std::span<const Arrival> burst) noexcept {
    const auto for_each_lane = [&](auto prefetch_part) {
        const Lane* last = nullptr;
        for (const Arrival& each : burst) {
            if (std::exchange(last, each.lane) != each.lane) {
                prefetch_part(*each.lane, each.header);
            }
        }
    };
    for_each_lane([](const Lane& lane, const LaneHeader&) { lane.prefetch_self(); });
    for_each_lane([](const Lane& lane, const LaneHeader& header) { lane.prefetch_opening_key(header); });
    for_each_lane([](const Lane& lane, const LaneHeader& header) { lane.prefetch_window(header); });
}

void LaneDriver::read_records(Lane& lane, const OpenedDatagram& datagram) noexcept {
    lane.read_records(datagram, lanes.user_of(lane).peer, turn.now, frames);
    if (lane.has_output()) [[unlikely]] {
        drain(lane);
    }
}

bool LaneDriver::transmit(Lane& lane, Shaper& shaper, QueueReader queue, std::size_t datagram_size) noexcept {
    DatagramPort& port = ports[lane.path().port];
    bool any = false;
    while (queue.peek() != nullptr && shaper.allows(turn) && port.flush_for_room() &&
           (!any || lane.can_seal(turn.now))) {
        std::uint8_t* buffer = port.reserve();
        if (buffer == nullptr) [[unlikely]] {
            turn.retry_soon();
            break;
        }
        commit(port, shaper, lane.path(), lane.seal_frames(queue, datagram_size, buffer, turn.now));
        if (lane.has_fragments_left()) [[unlikely]] {
            send_fragments(lane, port, shaper);
        }
        any = true;
    }
    if (lane.has_output()) [[unlikely]] {
        drain(lane);
    }
    return any;
}

void LaneDriver::send_marker(Lane& lane, ByteView body) noexcept {
    lane.send_marker(body, turn.now);
    drain(lane);
}

[[gnu::noinline, gnu::flatten]] void LaneDriver::send_fragments(Lane& lane, DatagramPort& port,
                                                                Shaper& shaper) noexcept {
    while (lane.has_fragments_left()) {
        if (std::uint8_t* buffer = port.reserve()) {
            commit(port, shaper, lane.path(), lane.seal_fragment(buffer));
        } else {
            lane.release_fragmented_frame();
            count_unsent();
        }
    }
}

void LaneDriver::commit(DatagramPort& port, Shaper& shaper, const LanePath& path,
                        TxPayload payload) noexcept {
    if (payload.size == 0) [[unlikely]] {
        return;
    }
    shaper.charge(header_size_for(path.remote) + payload.size, turn.now);
    if (payload.rx_buffer != 0) {
        port.commit(path, payload, ports.take_received(payload.rx_buffer));
    } else {
        port.commit(path, payload);
    }
}

void LaneDriver::count_unsent() noexcept {
    stats.made[Made::datagram].add();
    stats.count_drop(DropReason::no_buffer);
}

void LaneDriver::take(const handoff::LaneRecord& record) noexcept {
    if (Lane* lane = lanes.find_in_use(record.lane)) {
        carry_out(*lane, record);
        drain(*lane);
    } else {
        stats.count_drop(DropReason::peer_gone);
    }
}

void LaneDriver::take(const handoff::LaneTraffic& note) noexcept {
    if (Lane* lane = lanes.find_in_use(note.lane)) {
        carry_out(*lane, note);
        stats.consumed[Consumed::upkeep].add();
    } else {
        stats.count_drop(DropReason::peer_gone);
    }
}

void LaneDriver::take(const handoff::LabelsAnswered& answered) noexcept {
    if (Lane* lane = lanes.find_in_use(answered.lane)) {
        lane->handle(answered);
    } else {
        stats.count_drop(DropReason::peer_gone);
    }
}

[[gnu::noinline]] void LaneDriver::drain(Lane& lane) noexcept {
    while (const auto output = lane.poll()) {
        std::visit([&](const auto& each) { carry_out(lane, each); }, *output);
    }
}

void LaneDriver::carry_out(Lane& lane, const SendRecord& record) noexcept {
    const LanePath& path = lane.path_for(record);
    if (std::uint8_t* buffer = ports[path.port].reserve()) {
        commit(ports[path.port], *lanes.user_of(lane).shaper, path, lane.seal(record, buffer));
    } else {
        count_unsent();
    }
}

void LaneDriver::carry_out(Lane& lane, const handoff::LaneRecord& record) noexcept {
    if (handoffs.self() != primary_worker) {
        return handoffs.send(primary_worker, record);
    }
    lane.handle(record, turn.now);
    follow_primary(lane);
}

void LaneDriver::carry_out(Lane& lane, const handoff::LaneTraffic& note) noexcept {
    if (handoffs.self() != primary_worker) {
        stats.made[Made::notice].add();
        return handoffs.send(primary_worker, note);
    }
    lane.handle(note, turn.now);
    follow_primary(lane);
}

void LaneDriver::carry_out(Lane& lane, const handoff::LabelsAnswered& answered) noexcept {
    const std::size_t sender = answered.reply.channel;
    if (sender == handoffs.self()) {
        lane.handle(answered);
    } else if (sender < handoffs.workers()) {
        handoffs.send(sender, answered);
    } else {
        stats.count_drop(DropReason::record_malformed);
    }
}

void LaneDriver::carry_out(Lane& /*lane*/, const WorkerEvent& event) noexcept {
    events.report(event);
}

// The control plane is told of a change until it has heard.
void LaneDriver::follow_primary(const Lane& lane) noexcept {
    timers.due = std::min(timers.due, lane.next_deadline());
    const bool is_up = lane.is_up();
    if (is_up != (reported_up[lane.id()] == lane.serial()) &&
        events.report(event::LaneChanged{lane.id(), static_cast<std::uint8_t>(is_up), lane.rtt()})) {
        reported_up[lane.id()] = is_up ? lane.serial() : 0;
    }
}

// A scan takes many turns, so that a thousand heartbeats neither hold up traffic nor overflow a port.
bool LaneDriver::run_timers() {
    if (handoffs.self() != primary_worker) {
        return false;
    }
    const std::span all = lanes.all();
    if (timers.left == 0) {
        if (const Instant due = std::max(timers.due, timers.next_scan); turn.now < due) [[likely]] {
            turn.wake_by(due);
            return false;
        }
        timers = {.next_scan = turn.now + least_scan_interval + scan_cost_per_lane * std::ssize(all),
                  .left = all.size()};
    }
    timers.left = std::min(timers.left, all.size());
    for (std::size_t count = 0; count < burst_size && timers.left != 0; ++count) {
        Lane& lane = *all[--timers.left];
        if (lanes.user_of(lane).peer == 0) {
            continue;
        }
        if (!lane.path().exists() || ports[lane.path().port].waiting() < DatagramPort::tx_capacity / 2) {
            lane.handle_timeout(turn.now);
            drain(lane);
        } else {
            lane.publish_status(turn.now);
        }
        follow_primary(lane);
    }
    return true;
}

}  // namespace xylem

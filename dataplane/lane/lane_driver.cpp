#include "dataplane/lane/lane_driver.hpp"

namespace xylem {
namespace {

// With many lanes, what is due is gathered, rather than looking at all of them for each.
constexpr Duration scan_cost_per_lane = 10us;
constexpr Duration least_scan_interval = 100us;

}  // namespace

// In passes: the ciphers of one datagram and the next overlap, and their labels arrive in the cache
// meanwhile.
[[gnu::flatten]] void LaneDriver::receive(std::span<const RxDatagram> batch) noexcept {
    const bool prefetches = lanes.has_many();
    while (!batch.empty()) {
        std::size_t count = 0;
        for (; count < opened.size() && !batch.empty(); batch = batch.subspan(1)) {
            if (prefetches) {
                prefetch_for(batch.subspan(1));
            }
            count += open(batch.front(), opened[count]) ? 1 : 0;
        }
        for (const auto& [lane, datagram] : std::span(opened).first(count)) {
            lane->prefetch_label(datagram);
        }
        for (const auto& [lane, datagram] : std::span(opened).first(count)) {
            read_records(*lane, datagram);
        }
    }
}

bool LaneDriver::open(const RxDatagram& datagram, Opened& into) noexcept {
    LaneHeader header;
    if (!header.read(datagram.payload)) [[unlikely]] {
        const bool is_foreign = header.version == LaneVersion::unknown &&
                                datagram.payload.size() >= datagram_overhead(LaneVersion::v2);
        stats.count_drop(is_foreign ? DropReason::lane_unknown_version : DropReason::lane_malformed);
        return false;
    }
    into.lane = lanes.find_in_use(KeyIndex::entry(header.index));
    if (into.lane == nullptr) [[unlikely]] {
        stats.count_drop(DropReason::lane_unknown_key);
        return false;
    }
    if (const std::size_t owner = into.lane->open(datagram, header, turn.now, into.datagram);
        owner != handoffs.self()) [[unlikely]] {
        handoffs.send_unopened(owner, datagram.source, datagram.payload);
    }
    return into.datagram.records != nullptr;
}

void LaneDriver::read_records(Lane& lane, const OpenedDatagram& datagram) noexcept {
    PacketList found;
    lane.read_records(datagram, turn.now, found);
    const TreePort from = lanes.user_of(lane).peer;
    while (Packet* frame = found.pop()) {
        frame->from = from;
        frames.push(frame);
    }
    if (lane.has_output()) [[unlikely]] {
        drain(lane);
    }
}

// Lane, key and window each lead to the next, so they are fetched for three datagrams ahead.
void LaneDriver::prefetch_for(std::span<const RxDatagram> upcoming) const noexcept {
    for (std::size_t ahead = 0; ahead < std::min<std::size_t>(upcoming.size(), 3); ++ahead) {
        LaneHeader header;
        const Lane* lane =
            header.read(upcoming[ahead].payload) ? lanes.find(KeyIndex::entry(header.index)) : nullptr;
        if (lane == nullptr) {
            continue;
        }
        if (ahead == 2) {
            lane->prefetch_self();
        } else if (ahead == 1) {
            lane->prefetch_opening_key(header);
        } else {
            lane->prefetch_window(header);
        }
    }
}

bool LaneDriver::transmit(Lane& lane, Shaper& shaper, QueueReader queue, std::size_t datagram_size) noexcept {
    DatagramPort& port = ports[lane.path().port];
    bool any = false;
    while (queue.peek() != nullptr && shaper.allows(turn) && port.flush_for_room() &&
           lane.can_seal(turn.now)) {
        std::uint8_t* buffer = port.reserve();
        if (buffer == nullptr) [[unlikely]] {
            turn.retry_soon();
            break;
        }
        commit(shaper, lane.path(), lane.seal_frames(queue, datagram_size, buffer, turn.now));
        while (lane.has_fragments_left()) {
            if (buffer = port.reserve(); buffer != nullptr) {
                commit(shaper, lane.path(), lane.seal_fragment(buffer));
            } else {
                lane.release_fragmented_frame();
                count_unsent();
            }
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

void LaneDriver::commit(Shaper& shaper, const LanePath& path, TxPayload payload) noexcept {
    if (payload.size != 0) [[likely]] {
        shaper.charge(header_size_for(path.remote) + payload.size, turn.now);
        ports.commit(path, payload);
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
        lane->handle(answered, turn.now);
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
        commit(*lanes.user_of(lane).shaper, path, lane.seal(record, buffer));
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
        lane.handle(answered, turn.now);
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

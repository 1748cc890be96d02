// A lane's datagrams, opened.
#include "dataplane/lane/lane.hpp"

namespace xylem {
namespace {

bool is_at(const LanePath& path, const Endpoint& source) noexcept {
    return path.remote.port == source.port && same_bytes(path.remote.address.bytes, source.address.bytes);
}

}  // namespace

std::size_t Lane::open(const RxDatagram& datagram, const LaneHeader& header, Instant now,
                       OpenedDatagram& opened) noexcept {
    const auto drop = [this](DropReason reason) {
        context_.stats.count_drop(reason);
        return std::size_t{context_.worker};
    };
    opened.records = nullptr;
    LiveKey* key = keys_.for_opening(header.index, now, header.index_mask());
    if (key == nullptr) [[unlikely]] {
        return drop(DropReason::lane_unknown_key);
    }
    if (header.version != key->lane_version()) [[unlikely]] {
        return drop(DropReason::lane_unknown_version);
    }
    const auto window = key->window_of(header.channel);
    if (!window || header.counter >= ReplayWindow::counter_limit ||
        (header.passed != 0 && key->lane_cover() == LaneCover::all)) [[unlikely]] {
        return drop(DropReason::lane_malformed);
    }
    const auto leave_to = [&](std::size_t owner) {
        return owner != WindowOwners::nobody ? owner : drop(DropReason::lane_unknown_key);
    };
    const bool owns_window = key->owns(*window);
    if (!owns_window) [[unlikely]] {
        if (const auto owner = key->peek_owner(*window, shared_.window_owners, context_.worker);
            owner != context_.worker) {
            return leave_to(owner);
        }
    }
    ReplayWindow& replays = key->windows[*window];
    if (!replays.is_fresh(header.counter)) [[unlikely]] {
        return drop(DropReason::lane_replayed);
    }
    // A large frame stays where it is opened, and may need room there for the header that its label stands
    // for.
    Packet* records =
        header.covered <= worth_keeping
            ? context_.pool.allocate(worth_keeping)
            : context_.pool.allocate(header.covered, Packet::frame_headroom + StoredHeader::max_size);
    if (records == nullptr) [[unlikely]] {
        return drop(DropReason::no_buffer);
    }
    if (!header.open(key->opener, datagram.payload.data(), records->data)) [[unlikely]] {
        context_.pool.release(records);
        return drop(DropReason::lane_forged);
    }
    // Only now, or a forgery could tie the window to a worker that the lane does not arrive at.
    if (!owns_window) [[unlikely]] {
        if (const auto owner = key->owner_of(*window, shared_.window_owners, context_.worker);
            owner != context_.worker) {
            context_.pool.release(records);
            return leave_to(owner);
        }
    }
    records->size = static_cast<std::uint32_t>(header.covered);
    note_arrival(header, replays.next(), datagram, now);
    replays.accept(header.counter);
    opened.records = records;
    opened.passed = datagram.payload.last(header.passed);
    opened.key = key;
    opened.channel = header.channel;
    opened.rx_buffer = datagram.rx_buffer;
    return context_.worker;
}

// An authentic datagram shows loss by its counter, and by its source that the other end has moved.
void Lane::note_arrival(const LaneHeader& header, std::uint64_t expected, const RxDatagram& datagram,
                        Instant now) noexcept {
    context_.stats.consumed[Consumed::opened].add();
    context_.stats.lane_rx_bytes.add(datagram.payload.size());
    stats_.rx_bytes.add(datagram.payload.size());
    if (header.channel != probe_channel) {
        stats_.rx_datagrams.add();
        if (header.counter > expected) [[unlikely]] {
            shared_.skipped[context_.worker].advance(header.counter - expected);
            stats_.rx_skipped.add(header.counter - expected);
        } else if (header.counter < expected) [[unlikely]] {
            stats_.rx_late.add();
        }
    }
    // Only the other end's primary worker sends from the port on which it receives.
    const bool from_lane_port = header.channel == primary_worker || header.channel == probe_channel;
    if (header.counter >= expected && from_lane_port && !is_at(path_, datagram.source) &&
        !is_at(candidate_, datagram.source) && move_reports_.allow(now)) [[unlikely]] {
        emit(event::LaneSeenAt{id_, datagram.source});
    }
}

void Lane::prefetch_opening_key(const LaneHeader& header) const noexcept {
    if (const LiveKey* key = keys_.in_slot_of(header.index)) {
        prefetch(&stats_);
        prefetch(key);
        if (header.passed != 0) {
            key->opener.prefetch_for_short();
        } else {
            key->opener.prefetch();
        }
    }
}

void Lane::prefetch_window(const LaneHeader& header) const noexcept {
    const LiveKey* key = keys_.in_slot_of(header.index);
    if (const auto window = key != nullptr ? key->window_of(header.channel) : std::nullopt) {
        key->windows[*window].prefetch(header.counter);
    }
}

}  // namespace xylem

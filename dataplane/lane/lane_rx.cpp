// A lane's datagrams, into frames.
#include "common/wire/traffic.hpp"
#include "dataplane/lane/lane.hpp"

namespace xylem {
namespace {

// A smaller frame moves to a small buffer, so that it does not hold a large one while it waits.
constexpr std::size_t worth_keeping = 320;

bool is_at(const LanePath& path, const Endpoint& source) noexcept {
    return path.remote.port == source.port && same_bytes(path.remote.address.bytes, source.address.bytes);
}

}  // namespace

tl::expected<LaneId, DropReason> Lane::addressee(ByteView payload) noexcept {
    if (payload.size() < datagram_overhead) [[unlikely]] {
        return tl::make_unexpected(DropReason::lane_malformed);
    }
    const LaneHeader header = LaneHeader::read(payload.data());
    if (header.version != lane_version) [[unlikely]] {
        return tl::make_unexpected(DropReason::lane_unknown_version);
    }
    return static_cast<LaneId>(KeyIndex::entry(header.index));
}

std::size_t Lane::handle_datagram(const RxDatagram& datagram, Instant now, PacketList& frames) noexcept {
    const auto drop = [this](DropReason reason) {
        context_.stats.count_drop(reason);
        return std::size_t{context_.worker};
    };
    const ByteView wire = datagram.payload;
    const LaneHeader header = LaneHeader::read(wire.data());
    LiveKey* key = keys_.for_opening(header.index, now);
    if (key == nullptr) {
        return drop(DropReason::lane_unknown_key);
    }
    const auto window = key->window_of(header.channel);
    if (!window || header.counter >= ReplayWindow::counter_limit) {
        return drop(DropReason::lane_malformed);
    }
    if (const auto owner = key->owner_of(*window, shared_.window_owners, context_.worker);
        owner != context_.worker) {
        return owner != WindowOwners::nobody ? owner : drop(DropReason::lane_unknown_key);
    }
    ReplayWindow& replays = key->windows[*window];
    if (!replays.is_fresh(header.counter)) {
        return drop(DropReason::lane_replayed);
    }
    Packet* plain = context_.pool.allocate(wire.size() - datagram_overhead);
    if (plain == nullptr) {
        return drop(DropReason::no_buffer);
    }
    if (!key->opener.open({header.channel, header.counter}, wire.first(LaneHeader::size),
                          wire.subspan(LaneHeader::size), plain->data)) {
        context_.pool.release(plain);
        return drop(DropReason::lane_forged);
    }
    note_arrival(header, replays.next(), datagram, now);
    replays.accept(header.counter);
    split_records(header.channel, plain, now, frames);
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

void Lane::split_records(std::uint8_t channel, Packet* plain, Instant now, PacketList& frames) noexcept {
    PacketPool& pool = context_.pool;
    const auto take = [&](Packet* frame, FrameType type) {
        if (frame != nullptr) {
            frame->type = type;
            frame->follows_source_route = type == FrameType::traffic && has_port_list(frame->bytes());
            frames.push(frame);
            note_traffic(now);
        }
    };
    for (ByteSpan rest = plain->bytes(); !rest.empty();) {
        context_.stats.made[Made::record].add();
        if (rest.size() < record_header_size ||
            load_be<std::uint16_t>(&rest[1]) > rest.size() - record_header_size) [[unlikely]] {
            return pool.drop(plain, DropReason::record_malformed);
        }
        const auto kind = static_cast<RecordKind>(rest[0]);
        const ByteSpan body = rest.subspan(record_header_size, load_be<std::uint16_t>(&rest[1]));
        rest = rest.subspan(record_header_size + body.size());
        if (kind == RecordKind::frame) [[likely]] {
            if (rest.empty() && body.size() > worth_keeping) {
                plain->set_bytes(body);
                return take(plain, FrameType::traffic);
            }
            take(pool.copy(body), FrameType::traffic);
        } else if (kind == RecordKind::fragment) {
            take(context_.reassembly.add(serial_, channel, body, now), FrameType::traffic);
        } else if (kind == RecordKind::marker) {
            take(pool.copy(body), FrameType::marker);
        } else {
            take_control_record(kind, body);
        }
    }
    pool.release(plain);
}

void Lane::take_control_record(RecordKind kind, ByteView body) noexcept {
    if (kind < RecordKind::heartbeat || kind > RecordKind::probe_reply) {
        context_.stats.count_drop(DropReason::record_unknown);
    } else if (body.size() < Stamp::size) {
        context_.stats.count_drop(DropReason::record_malformed);
    } else if (outputs_.size() == max_outputs) {
        context_.stats.count_drop(DropReason::rate_limited);
    } else {
        emit(handoff::LaneRecord{id_, kind, Stamp::read(body.data())});
    }
}

void Lane::prefetch_opening_key(const LaneHeader& header) const noexcept {
    if (const LiveKey* key = keys_.in_slot_of(header.index)) {
        prefetch(&stats_);
        prefetch(key);
        key->opener.prefetch();
    }
}

void Lane::prefetch_window(const LaneHeader& header) const noexcept {
    const LiveKey* key = keys_.in_slot_of(header.index);
    if (const auto window = key != nullptr ? key->window_of(header.channel) : std::nullopt) {
        key->windows[*window].prefetch(header.counter);
    }
}

}  // namespace xylem

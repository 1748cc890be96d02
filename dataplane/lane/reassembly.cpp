#include "dataplane/lane/reassembly.hpp"

namespace xylem {

Reassembly::Reassembly(PacketPool& pool, WorkerStats& stats) : pool_(pool), stats_(stats) {
    open_.reserve(max_open);
}

Packet* Reassembly::add(std::uint64_t lane, std::uint8_t channel, ByteView record, ByteView payload,
                        Instant now) noexcept {
    const FragmentHeader header =
        record.size() >= FragmentHeader::size ? FragmentHeader::read(record.data()) : FragmentHeader{};
    if (header.index >= header.count || header.total > max_frame_body ||
        record.size() + payload.size() != FragmentHeader::size + header.piece_size()) {
        stats_.count_drop(DropReason::fragment_malformed);
        return nullptr;
    }
    auto open = std::find_if(open_.begin(), open_.end(), [&](const Open& other) {
        return other.header.id == header.id && other.lane == lane && other.channel == channel &&
               other.header.total == header.total && other.header.count == header.count &&
               now - other.started < patience;
    });
    if (open == open_.end()) {
        make_room(lane, channel, header.id, now);
        Packet* frame = pool_.allocate(header.total);
        if (frame == nullptr) {
            stats_.count_drop(DropReason::no_buffer);
            return nullptr;
        }
        open = open_.insert(open_.end(), {lane, channel, header, now, frame});
    } else {
        stats_.consumed[Consumed::joined].add();
    }
    Packet* frame = open->frame;
    put_bytes(put_bytes(frame->data + header.offset(header.index), record.subspan(FragmentHeader::size)),
              payload);
    if (open->arrived.set(header.index).count() < header.count) {
        return nullptr;
    }
    open_.erase(open);
    return frame;
}

void Reassembly::make_room(std::uint64_t lane, std::uint8_t channel, std::uint16_t id, Instant now) noexcept {
    for (auto open = open_.begin(); open != open_.end();) {
        const bool is_overtaken = open->lane == lane && open->channel == channel &&
                                  std::abs(static_cast<std::int16_t>(id - open->header.id)) > max_id_distance;
        open = is_overtaken || now - open->started >= patience ? abandon(open) : open + 1;
    }
    const auto is_lanes = [&](const Open& open) { return open.lane == lane; };
    if (std::cmp_greater_equal(std::count_if(open_.begin(), open_.end(), is_lanes), max_open_per_lane)) {
        abandon(std::find_if(open_.begin(), open_.end(), is_lanes));
    } else if (open_.size() == max_open) {
        abandon(open_.begin());
    }
}

Reassembly::OpenFrames::iterator Reassembly::abandon(OpenFrames::iterator open) noexcept {
    pool_.drop(open->frame, DropReason::reassembly_abandoned);
    return open_.erase(open);
}

}  // namespace xylem

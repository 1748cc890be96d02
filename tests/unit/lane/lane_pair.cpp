#include "tests/unit/lane/lane_pair.hpp"

namespace xylem {
namespace {

// The ids differ, as they do between any two routers.
LaneId id_of(std::uint8_t number) {
    return static_cast<LaneId>(7 + number);
}

void add_keys(KeyRingEntry& ring, std::uint8_t number, Features features) {
    const std::uint8_t other = 1 - number;
    const auto serial = static_cast<std::uint8_t>(++ring.sealing_serial);
    const std::size_t slot = serial % key_slots;
    ring.slots[slot] = {.serial = serial,
                        .dataplane_start = 1,
                        .open_key = {other, serial},
                        .seal_key = {number, serial},
                        .local_index = KeyIndex::make(id_of(number), slot, 0x4200 + serial),
                        .remote_index = KeyIndex::make(id_of(other), slot, 0x4200 + serial),
                        .remote_workers = 1,
                        .features = features};
}

}  // namespace

LaneEnd::LaneEnd(std::uint8_t number, Features features, Instant now)
    : address(first_address(number)),
      out(number),
      number_(number),
      random_(number),
      entry_{.serial = 1,
             .path = {.max_datagram = max_datagram,
                      .source = address.address,
                      .remote = first_address(1 - number)}},
      lane_({id_of(number), entry_.serial}, context_, shared_, status_, lane_stats),
      buffer_(max_datagram) {
    add_keys(entry_.keys, number, features);
    lane_.configure(entry_, false, now);
}

void LaneEnd::rekey(Instant now) {
    add_keys(entry_.keys, number_, entry_.keys.sealing()->features);
    lane_.configure(entry_, false, now);
}

Endpoint LaneEnd::first_address(std::uint8_t number) {
    return {
        IpAddress::from_wire(std::array<std::uint8_t, 4>{192, 0, 2, static_cast<std::uint8_t>(1 + number)}),
        9001};
}

void LaneEnd::enqueue(ByteView frame, Instant now) {
    queue_.native.push(pool_.copy(frame), now);
}

void LaneEnd::receive(const ModelledLink::InFlight& datagram, Instant now) {
    LaneHeader header;
    if (datagram.destination != address || !header.read(datagram.payload) ||
        KeyIndex::entry(header.index) != lane_.id()) {
        return;
    }
    OpenedDatagram opened{};
    std::ignore = lane_.open({datagram.source, datagram.payload}, header, now, opened);  // It is alone.
    PacketList frames;
    if (opened.records != nullptr) {
        lane_.read_records(opened, 1, now, frames);
    }
    while (Packet* frame = frames.pop()) {
        frame = labels_.make_whole(frame);
        received.push_back(to_bytes(frame->bytes()));
        pool_.release(frame);
    }
    drain(now);
}

void LaneEnd::send_frames(Instant now) {
    QueueReader frames(queue_, {.native = true}, now, stats);
    if (const std::size_t size = lane_.datagram_size(now); size == 0) {
        queue_.native.drop_all(DropReason::peer_gone);
    } else {
        while (frames.peek() != nullptr) {
            send(lane_.path(), lane_.seal_frames(frames, size, buffer_.data(), now), now);
            while (lane_.has_fragments_left()) {
                send(lane_.path(), lane_.seal_fragment(buffer_.data()), now);
            }
        }
    }
    drain(now);
}

void LaneEnd::turn(Instant now) {
    send_frames(now);
    lane_.handle_timeout(now);
    drain(now);
}

void LaneEnd::drain(Instant now) {
    while (const auto output = lane_.poll()) {
        if (const auto* record = std::get_if<SendRecord>(&*output)) {
            send(lane_.path_for(*record), lane_.seal(*record, buffer_.data()), now);
        } else if (const auto* arrived = std::get_if<handoff::LaneRecord>(&*output)) {
            lane_.handle(*arrived, now);
        } else if (const auto* note = std::get_if<handoff::LaneTraffic>(&*output)) {
            lane_.handle(*note, now);
        } else if (const auto* answered = std::get_if<handoff::LabelsAnswered>(&*output)) {
            lane_.handle(*answered);
        } else if (const auto* seen = std::get_if<event::LaneSeenAt>(&*output)) {
            entry_.candidate = entry_.path;
            entry_.candidate.remote = seen->source;
            lane_.configure(entry_, false, now);
        } else if (std::get<event::CandidateAnswered>(*output).candidate == entry_.candidate.remote) {
            entry_.path = std::exchange(entry_.candidate, {});
            lane_.configure(entry_, false, now);
        }
    }
}

void LaneEnd::send(const LanePath& path, TxPayload payload, Instant now) {
    out.send(address, path.remote, ByteView(buffer_).first(payload.size), now);
}

void LanePair::run_for(Duration time) {
    run_until(time, [] { return false; });
}

std::optional<Duration> LanePair::run_until(Duration most, const std::function<bool()>& holds) {
    for (const Instant start = now;;) {
        for (const auto& [from, to] : {std::pair(&near, &far), std::pair(&far, &near)}) {
            while (const auto datagram = from->out.receive(now)) {
                to->receive(*datagram, now);
            }
        }
        near.turn(now);
        far.turn(now);
        if (holds()) {
            return now - start;
        }
        if (now == start + most) {
            return std::nullopt;
        }
        now = std::clamp(std::min({near.out.next_arrival(), far.out.next_arrival(),
                                   near.lane().next_deadline(), far.lane().next_deadline()}),
                         now, start + most);
    }
}

}  // namespace xylem

#include "dataplane/l2/segments.hpp"

#include "common/crypto/random.hpp"
#include "dataplane/packet/ip.hpp"

namespace xylem {
namespace {

constexpr Duration mac_sweep_interval = 10s;

}  // namespace

void Segments::configure(const Setups& setups, std::span<const std::optional<Port>> ports) {
    const Setups old = std::exchange(setups_, setups);
    const auto differs = [&](std::size_t number) { return setups_[number].id != old[number].id; };
    own.remove_if([&](SegmentEnd& segment) {
        if (differs(segment.number)) {
            segment.macs.sweep(turn_.now, [](const MacPlace&) { return false; });
        }
        return differs(segment.number);
    });
    for (std::size_t number = worker_; number < max_segments; number += workers_) {
        if (!differs(number) || setups_[number].id == 0) {
            continue;
        }
        own.push_back(
            {.number = static_cast<std::uint16_t>(number),
             .setup = setups_[number],
             .macs = {area_.macs[number], area_.mac_counts[number], stats_, SystemRandom().number()}});
        if (number < ports.size() && ports[number]) {
            own.back().port.emplace(ports[number]->queues().front(), stats_, Edge::segment,
                                    DropReason::segment_refused);
        }
    }
}

std::optional<std::size_t> Segments::number_of(SegmentId id) const noexcept {
    const auto* found = std::ranges::find(setups_, id, &SegmentSetup::id);
    return id != 0 && found != setups_.end() ? std::optional<std::size_t>(found - setups_.begin())
                                             : std::nullopt;
}

bool Segments::is_frame(ByteView frame) noexcept {
    return frame.size() >= ethernet_header_size && (frame[6] & 1) == 0 &&
           MacTable::name_of(&frame[6], 0) != 0;
}

MacTable::Verdict Segments::learn_source(SegmentEnd& segment, ByteView frame, const Face* from) noexcept {
    const auto verdict = segment.macs.learn(MacTable::name_of(&frame[6], vlan_of(frame)),
                                            from != nullptr ? from->number : host_face,
                                            from != nullptr ? from->tag() : 0, turn_.now);
    if (verdict == MacTable::Verdict::looping) {
        stats_.count_drop(DropReason::segment_loop);
        if (segment.loop_reports.allow(turn_.now)) {
            events_.report(event::SegmentLoop{segment.number, load_array<6>(&frame[6])});
        }
    }
    return verdict;
}

const Face* Segments::face_at(const MacPlace& place) const noexcept {
    const Face* face = sessions_.face(place.face);
    return face != nullptr && face->tag() == place.face_tag ? face : nullptr;
}

void Segments::age_macs() noexcept {
    for (SegmentEnd& segment : own) {
        if (segment.macs.empty()) {
            continue;
        }
        if (turn_.now >= segment.next_sweep) {
            segment.next_sweep = turn_.now + mac_sweep_interval;
            segment.macs.sweep(turn_.now, [this](const MacPlace& place) {
                return place.face == host_face || face_at(place) != nullptr;
            });
        }
        turn_.wake_by(segment.next_sweep);
    }
}

}  // namespace xylem

#include "dataplane/label/labels.hpp"

namespace xylem {

[[gnu::noinline]] Packet* Labels::restore_header(Packet* frame) noexcept {
    const StoredHeader& header = header_of(*frame);
    const std::size_t header_size = header.size_with(frame->sequence);
    if (frame->headroom() < Packet::frame_headroom + header_size) {
        frame = pool_.move(frame, Packet::frame_headroom + header_size);
        if (frame == nullptr) [[unlikely]] {
            return nullptr;
        }
    }
    header.write(frame->prepend(header_size), frame->sequence);
    const bool is_received = frame->form == FrameForm::rx_label;
    frame->form = is_received ? FrameForm::whole_with_rx_label : FrameForm::whole;
    frame->follows_source_route = is_received && has_port_list(frame->bytes());
    return frame;
}

[[gnu::noinline]] void Labels::prefetch_header(const Packet& frame, LaneId lane) const noexcept {
    if (FrameHeader header; header.read(frame.bytes())) {
        tx.prefetch_for(lane, header);
    }
}

Label Labels::compress(Packet& frame, LaneId lane, Instant now) noexcept {
    FrameHeader header;
    if (!header.read_with_payload(frame.bytes()) ||
        !tx.find_or_add(lane, header, tick_at(now), frame.label)) {
        return no_label;
    }
    frame.form = FrameForm::tx_label;
    frame.sequence = header.sequence;
    frame.set_bytes(frame.bytes().subspan(header.size));
    return tx.label_in(frame.label);
}

}  // namespace xylem

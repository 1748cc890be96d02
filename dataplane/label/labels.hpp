#pragma once

#include "common/crypto/random.hpp"
#include "dataplane/label/rx_labels.hpp"
#include "dataplane/label/tx_labels.hpp"
#include "dataplane/packet/pool.hpp"

namespace xylem {

// One worker's labels, and the way between a frame's two forms.
//
// A labelled frame is only its ciphertext, often where the port received it. That lasts for a turn, so a
// frame that is to wait, or to go anywhere but on a lane, is made whole first.
class Labels {
public:
    Labels(PacketPool& pool, Random& random, bool huge_pages = false)
        : rx(random.number(), huge_pages), tx(random.number(), huge_pages), pool_(pool) {}

    LabelSpace new_space() noexcept { return ++last_space_; }

    // For a labelled frame.
    [[nodiscard]] const StoredHeader& header_of(const Packet& frame) const noexcept {
        return frame.form == FrameForm::rx_label ? rx.header(frame.label) : tx.header(frame.label);
    }

    // Returns the frame with its header, in a buffer of its own. Null, and counted as a drop, if there is
    // none.
    [[nodiscard]] Packet* make_whole(Packet* frame) noexcept {
        return frame->is_labelled() ? restore_header(frame) : frame;
    }

    // The other way, for a frame that is about to be sent on that lane. It stays whole if this gives
    // no_label.
    Label compress(Packet& frame, LaneId lane, Instant now) noexcept;

    // For a whole frame that is about to be sent on that lane, which may be 0.
    void prefetch_for(const Packet& frame, LaneId lane) const noexcept {
        if (tx.has_many() && lane != 0) {
            prefetch_header(frame, lane);
        }
    }

    RxLabels rx;
    TxLabels tx;

private:
    Packet* restore_header(Packet* frame) noexcept;
    void prefetch_header(const Packet& frame, LaneId lane) const noexcept;

    PacketPool& pool_;
    LabelSpace last_space_ = 0;
};

}  // namespace xylem

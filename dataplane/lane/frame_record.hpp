#pragma once

#include "common/wire/lane.hpp"
#include "dataplane/label/labels.hpp"

namespace xylem {

// How one frame goes into a datagram: as a record, and a payload that a lane may pass through unsealed.
// Working that out leaves the frame as it is, since it may have to wait for the next datagram, or turn.
class FrameRecord {
public:
    static constexpr std::size_t split_head = record_header_size + label_size + 2;
    // The most by which a frame is larger than its record and payload.
    static constexpr std::size_t max_gain = StoredHeader::max_size;

    // What it is worked out for.
    struct Terms {
        Labels& labels;
        WorkerStats& stats;
        LaneId lane;
        LabelSpace space;  // 0 in version 1.
        Tick now;
    };

    FrameRecord(const Packet& frame, const Terms& terms) noexcept {
        if (frame.is_labelled() && terms.space != 0) [[likely]] {
            sequence_ = frame.sequence;
            slot_ = frame.label;
            label_ = &terms.labels.tx[slot_];
        } else if (terms.space == 0 || !split(frame, terms)) {
            size_ = record_header_size + whole_size(frame, terms.labels);
            return;
        }
        if (label_ != nullptr && label_->is_usable(terms.space, terms.now)) [[likely]] {
            kind_ = Kind::labelled;
            size_ = labelled_record_size + frame.size - header_size_;
        } else {
            kind_ = Kind::split;
            size_ = split_head + whole_size(frame, terms.labels);
        }
    }

    // Of the record and its payload, as the last of a datagram.
    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    // What it takes more when another follows.
    [[nodiscard]] std::size_t growth() const noexcept { return is_labelled() ? 2 : 0; }
    [[nodiscard]] bool is_labelled() const noexcept { return kind_ == Kind::labelled; }
    // Whether its payload is a session's ciphertext. Otherwise it is the whole frame.
    [[nodiscard]] bool is_split() const noexcept { return kind_ != Kind::whole; }
    [[nodiscard]] std::size_t payload_size(const Packet& frame) const noexcept {
        return frame.size - header_size_;
    }

    // For a frame that goes with its header: the label that it should offer, if any.
    Label take_offer(const Terms& terms) noexcept {
        terms.stats.label_overflows.add(kind_ == Kind::split && label_ == nullptr ? 1 : 0);
        return kind_ == Kind::split && label_ != nullptr && label_->take_offer(terms.space, terms.now)
                   ? terms.labels.tx.label_in(slot_)
                   : no_label;
    }

    // For a frame that is_labelled(): its record, but for any size.
    Block take_labelled(bool is_last, const Terms& terms) noexcept {
        label_->sent = terms.now;
        terms.stats.lane_tx_labelled.add();
        const std::uint64_t flags = LabelField::is_frame | (is_last ? 0 : LabelField::has_size);
        return {flags << 56 | std::uint64_t{terms.labels.tx.label_in(slot_)} << 40 | sequence_.number() >> 8,
                sequence_.number() << 56};
    }

    // Writes the record, and leaves the payload in the frame. Returns the end. The record may overlay the
    // frame's own header, if it ends where the payload starts.
    std::uint8_t* write(std::uint8_t* to, Packet& frame, bool is_last, const Terms& terms) noexcept {
        const ByteSpan payload = frame.bytes().subspan(header_size_);
        if (is_labelled()) [[likely]] {
            to = put_bytes(to, {take_labelled(is_last, terms).data(), labelled_record_size});
            to = is_last ? to : put_size(to, payload.size());
        } else {
            to = write_with_header(to, frame, terms);
        }
        frame.set_bytes(payload);
        return to;
    }

private:
    enum class Kind : std::uint8_t { whole, split, labelled };

    static std::size_t whole_size(const Packet& frame, const Labels& labels) noexcept {
        return frame.size + (frame.is_labelled() ? labels.header_of(frame).size_with(frame.sequence) : 0);
    }
    static std::uint8_t* put_size(std::uint8_t* to, std::size_t size) noexcept {
        store_be<std::uint16_t>(to, static_cast<std::uint16_t>(size));
        return to + 2;
    }

    bool split(const Packet& frame, const Terms& terms) noexcept {
        FrameHeader header;
        if (!header.read_with_payload(frame.bytes())) {
            return false;
        }
        sequence_ = header.sequence;
        header_size_ = header.size;
        if (terms.labels.tx.find_or_add(terms.lane, header, terms.now, slot_)) [[likely]] {
            label_ = &terms.labels.tx[slot_];
        }
        return true;
    }

    std::uint8_t* write_with_header(std::uint8_t* to, const Packet& frame, const Terms& terms) noexcept {
        if (kind_ == Kind::whole) {
            to = put_record_header(to, RecordKind::frame, size_ - record_header_size);
        } else {
            const std::size_t payload = payload_size(frame);
            to = put_record_header(to, RecordKind::split_frame, size_ - record_header_size - payload);
            to = put_size(LabelField::write(to, take_offer(terms)), payload);
        }
        if (frame.is_labelled()) {
            return terms.labels.header_of(frame).write(to, frame.sequence);
        }
        std::memmove(to, frame.data, header_size_);
        return to + header_size_;
    }

    TxLabel* label_ = nullptr;
    std::size_t size_ = 0;
    std::size_t header_size_ = 0;  // Of the frame's bytes, those before the payload.
    Sequence sequence_{};
    LabelSlot slot_ = 0;
    Kind kind_ = Kind::whole;
};

}  // namespace xylem

#pragma once

#include <atomic>

#include "common/bytes.hpp"

// The framing under every ring. ring.hpp gives the messages their types.
namespace xylem {

// One producer, one consumer, messages of any size up to half the capacity. All zeros is an empty ring.
template <std::size_t Capacity>
struct ByteRing {
    static_assert(std::has_single_bit(Capacity));
    alignas(64) std::atomic<std::uint64_t> written;
    alignas(64) std::atomic<std::uint64_t> read;
    alignas(64) std::array<std::uint8_t, Capacity> data;
};

struct RawMessage {
    std::uint32_t kind = 0;
    ByteView body;
};

namespace ring_layout {

inline constexpr std::size_t alignment = 16;

struct Header {
    std::uint32_t size = 0;
    std::uint32_t kind = 0;
};

// As a size: the next message is at the start of the ring, so that no body wraps.
inline constexpr std::uint32_t wrap = 0xffffffff;

constexpr std::size_t footprint(std::size_t size) noexcept {
    return (sizeof(Header) + size + alignment - 1) / alignment * alignment;
}

// Either end's view of a ring. The other process may write anything, so positions are masked before use.
class End {
protected:
    template <std::size_t Capacity>
    End(ByteRing<Capacity>& ring, const std::atomic<std::uint64_t>& own) noexcept
        : written_(&ring.written), read_(&ring.read), data_(ring.data), position_(own.load()) {}

    [[nodiscard]] std::size_t offset() const noexcept { return position_ & (data_.size() - alignment); }
    [[nodiscard]] std::size_t until_wrap() const noexcept { return data_.size() - offset(); }

    std::atomic<std::uint64_t>* written_;
    std::atomic<std::uint64_t>* read_;
    ByteSpan data_;
    std::uint64_t position_;
};

}  // namespace ring_layout

class ByteRingWriter : ring_layout::End {
public:
    template <std::size_t Capacity>
    explicit ByteRingWriter(ByteRing<Capacity>& ring) noexcept
        : End(ring, ring.written), published_(position_) {}

    [[nodiscard]] bool has_room(std::size_t size) noexcept {
        const std::size_t needed = ring_layout::footprint(size);
        const std::uint64_t end = position_ + needed + (needed > until_wrap() ? until_wrap() : 0);
        if (end > limit_) {
            limit_ = read_->load(std::memory_order_acquire) + data_.size();
        }
        return end <= limit_ && needed <= data_.size() / 2;
    }

    // The body is `head`, then `tail`. False if the ring is full. Nothing shows until publish().
    [[nodiscard]] bool push(std::uint32_t kind, ByteView head, ByteView tail = {}) noexcept {
        const std::size_t size = head.size() + tail.size();
        if (!has_room(size)) {
            return false;
        }
        if (ring_layout::footprint(size) > until_wrap()) {
            put_header({.size = ring_layout::wrap});
            position_ += until_wrap();
        }
        put_bytes(put_bytes(put_header({static_cast<std::uint32_t>(size), kind}), head), tail);
        position_ += ring_layout::footprint(size);
        return true;
    }

    // True if there was something new, so that the consumer's doorbell should ring.
    bool publish() noexcept {
        if (published_ == position_) {
            return false;
        }
        published_ = position_;
        written_->store(position_, std::memory_order_release);
        return true;
    }

private:
    std::uint8_t* put_header(const ring_layout::Header& header) noexcept {
        std::memcpy(&data_[offset()], &header, sizeof header);
        return &data_[offset()] + sizeof header;
    }

    std::uint64_t published_;
    std::uint64_t limit_ = 0;
};

class ByteRingReader : ring_layout::End {
public:
    template <std::size_t Capacity>
    explicit ByteRingReader(ByteRing<Capacity>& ring) noexcept : End(ring, ring.read), end_(position_) {}

    // Takes note of what has been published; pop() goes no further. True if anything waits.
    bool refresh() noexcept {
        end_ = written_->load(std::memory_order_acquire);
        return end_ != position_;
    }

    // The body stays valid until release(). A ring that makes no sense is emptied, and counted.
    std::optional<RawMessage> pop() noexcept {
        while (position_ != end_) {
            ring_layout::Header header;
            std::memcpy(&header, &data_[offset()], sizeof header);
            const bool wraps = header.size == ring_layout::wrap;
            const std::size_t step = wraps ? until_wrap() : ring_layout::footprint(header.size);
            const std::uint64_t waiting = end_ - position_;
            if (waiting > data_.size() || step > waiting || step > until_wrap()) [[unlikely]] {
                ++corruptions_;
                position_ = end_;
                break;
            }
            const std::size_t start = offset() + sizeof header;
            position_ += step;
            if (!wraps) {
                return RawMessage{header.kind, data_.subspan(start, header.size)};
            }
        }
        return std::nullopt;
    }

    // Gives the space of the popped messages back to the producer.
    void release() noexcept { read_->store(position_, std::memory_order_release); }

    // All that has been published so far.
    void discard() noexcept {
        refresh();
        position_ = end_;
        release();
    }

    [[nodiscard]] std::uint64_t corruptions() const noexcept { return corruptions_; }

private:
    std::uint64_t end_;
    std::uint64_t corruptions_ = 0;
};

}  // namespace xylem

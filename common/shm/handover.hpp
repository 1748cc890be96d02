#pragma once

#include "common/bytes.hpp"
#include "common/shm/shared_value.hpp"

namespace xylem {

class CheckpointArea {
public:
    // The other copy stays whole if the writer dies halfway. One that does not fit leaves none.
    void store(ByteView checkpoint) noexcept {
        const std::uint64_t next = generation_.load(std::memory_order_relaxed) + 1;
        Copy& copy = copies_[next % 2];
        copy.size = checkpoint.size() <= copy.bytes.size() ? checkpoint.size() : 0;
        put_bytes(copy.bytes.data(), checkpoint.first(copy.size));
        generation_.store(next, std::memory_order_release);
    }

    // Only once the writer has ended.
    [[nodiscard]] Bytes load() const {
        const Copy& copy = copies_[generation_.load(std::memory_order_acquire) % 2];
        const std::size_t size = copy.size;
        return to_bytes(ByteView(copy.bytes).first(std::min(size, copy.bytes.size())));
    }

private:
    struct Copy {
        std::size_t size;
        std::array<std::uint8_t, 4 << 20> bytes;
    };

    std::atomic<std::uint64_t> generation_;
    std::array<Copy, 2> copies_;
};

// What a control plane leaves for the next one, beside the tables. It alone writes here.
struct Handover {
    SharedValue<std::uint64_t> epoch;  // Control planes that have started on this memory.
    SharedValue<std::uint64_t>
        heartbeat;  // Rises at least each second. The supervisor takes a standstill for a hang.
    SharedValue<std::uint64_t> last_serial;  // At or above every serial and id in the tables.
    CheckpointArea checkpoint;
};

}  // namespace xylem

#include "controlplane/peering/link/byte_queue.hpp"

#include <algorithm>

namespace xylem {

void ByteQueue::trim() {
    if (capacity_ > 2 * size()) {
        reallocate(size());
    }
}

void ByteQueue::make_room(std::size_t wanted) {
    constexpr std::size_t least_capacity = 512;
    // Moving no more than was consumed keeps the cost of each byte constant.
    if (size() + wanted <= capacity_ && size() <= begin_) {
        put_bytes(storage_.get(), bytes());
        end_ = size();
        begin_ = 0;
    } else {
        reallocate(std::max(2 * size() + wanted, least_capacity));
    }
}

void ByteQueue::reallocate(std::size_t capacity) {
    auto storage = capacity == 0 ? nullptr : std::make_unique_for_overwrite<std::uint8_t[]>(capacity);
    put_bytes(storage.get(), bytes());
    end_ = size();
    begin_ = 0;
    storage_ = std::move(storage);
    capacity_ = capacity;
}

}  // namespace xylem

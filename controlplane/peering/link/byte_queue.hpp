#pragma once

#include <memory>

#include "common/bytes.hpp"

namespace xylem {

// Contiguous bytes, added at the back and taken from the front. It keeps its storage until trim(), so a
// busy link does not allocate and an idle one holds nothing.
class ByteQueue {
public:
    [[nodiscard]] std::size_t size() const noexcept { return end_ - begin_; }
    [[nodiscard]] bool empty() const noexcept { return end_ == begin_; }
    [[nodiscard]] ByteSpan bytes() const noexcept { return {storage_.get() + begin_, size()}; }

    // Room at the back, which commit() then adds. It may move what is queued.
    ByteSpan space(std::size_t wanted) {
        if (capacity_ - end_ < wanted) [[unlikely]] {
            make_room(wanted);
        }
        return {storage_.get() + end_, wanted};
    }
    void commit(std::size_t added) noexcept { end_ += added; }

    std::uint8_t* extend(std::size_t added) {
        std::uint8_t* start = space(added).data();
        commit(added);
        return start;
    }

    void consume(std::size_t taken) noexcept {
        begin_ += taken;
        if (begin_ == end_) {
            begin_ = end_ = 0;
        }
    }

    void trim();

private:
    void make_room(std::size_t wanted);
    void reallocate(std::size_t capacity);

    std::unique_ptr<std::uint8_t[]> storage_;
    std::size_t capacity_ = 0;
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
};

}  // namespace xylem

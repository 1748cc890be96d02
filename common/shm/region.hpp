#pragma once

#include "common/descriptor.hpp"
#include "common/shm/layout.hpp"

namespace xylem {

// A mapping of the shared memory. It lives in a memfd, so it has no name to clean up or to guess.
class Region {
public:
    static Region create();
    // Throws a Failure if another release laid it out.
    static Region attach(Descriptor memory);

    Region(Region&& other) noexcept
        : fd_(std::move(other.fd_)), memory_(std::exchange(other.memory_, nullptr)) {}
    Region& operator=(Region&&) = delete;
    ~Region();

    [[nodiscard]] int fd() const noexcept { return fd_.get(); }
    SharedMemory& operator*() const noexcept { return *memory_; }
    SharedMemory* operator->() const noexcept { return memory_; }

private:
    explicit Region(Descriptor memory);

    Descriptor fd_;
    SharedMemory* memory_ = nullptr;
};

}  // namespace xylem

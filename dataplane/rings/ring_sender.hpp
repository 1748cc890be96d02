#pragma once

#include "common/shm/doorbell.hpp"
#include "common/shm/ring.hpp"

namespace xylem {

// The writing end of a ring, and the doorbell of its reader.
template <typename Header>
struct RingSender {
    // Once a turn.
    void publish() noexcept {
        if (ring.publish()) {
            bell.ring();
        }
    }

    RingWriter<Header> ring;
    Doorbell bell;
};

}  // namespace xylem

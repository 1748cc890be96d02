#pragma once

#include <thread>

#include "common/failure.hpp"
#include "common/time.hpp"

namespace xylem {

// Another process holds a name, an address or a lock. If that process is just dying, trying again helps.
class InUse : public Failure {
public:
    using Failure::Failure;
};

// A router that was just killed lets go of its names and addresses a moment later.
inline constexpr Duration in_use_timeout = 1500ms;

template <typename Take>
auto retry_while_in_use(Take take) {
    for (const Instant deadline = Clock::now() + in_use_timeout; Clock::now() < deadline;) {
        try {
            return take();
        } catch (const InUse&) {
            std::this_thread::sleep_for(20ms);
        }
    }
    return take();
}

}  // namespace xylem

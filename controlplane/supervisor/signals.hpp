#pragma once

#include <initializer_list>

#include "drivers/os/service_manager.hpp"

namespace xylem {

// Takes over the supervisor's signals, so that none can end it before it has cleaned up.
class Signals {
public:
    // The watchdog is fed for as long as wait() is called.
    explicit Signals(ServiceManager& manager);

    // Returns at a signal, when one of `descriptors` is readable, or at the deadline. It skips those of -1.
    void wait(Instant deadline, std::initializer_list<int> descriptors = {});
    [[nodiscard]] bool stop_requested() const noexcept { return stop_requested_; }
    bool take_reload_request() noexcept { return std::exchange(reload_requested_, false); }

private:
    ServiceManager& manager_;
    Descriptor pending_;
    bool stop_requested_ = false;
    bool reload_requested_ = false;
};

}  // namespace xylem

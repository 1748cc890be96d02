#pragma once

#include <string>

#include "common/descriptor.hpp"
#include "common/time.hpp"

namespace xylem {

// systemd's notify protocol (sd_notify(3)). Without NOTIFY_SOCKET it does nothing.
class ServiceManager {
public:
    // For as long as a reload takes, however it ends.
    class Reloading {
    public:
        explicit Reloading(const ServiceManager& manager);
        Reloading(const Reloading&) = delete;
        Reloading& operator=(const Reloading&) = delete;
        ~Reloading() { manager_.send("READY=1"); }

    private:
        const ServiceManager& manager_;
    };

    // Takes its variables out of the environment, so that children do not get them.
    ServiceManager();

    void ready(std::string_view status) const;
    void status(std::string_view text) const;
    void stopping() const { send("STOPPING=1"); }
    // Gives when to call it again.
    Instant feed_watchdog();

private:
    void send(std::string_view lines) const;

    Descriptor socket_;
    std::string address_;
    Duration watchdog_interval_{};
    Instant watchdog_due_ = never;
};

}  // namespace xylem

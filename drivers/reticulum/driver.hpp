#pragma once

#include <tl/expected.hpp>

#include "common/rate_limit.hpp"
#include "drivers/io/event_loop.hpp"
#include "drivers/reticulum/interface_config.hpp"

// The drivers of Reticulum interfaces. All that is here runs on one event loop.
namespace xylem::rns {

using SharedConfig = std::shared_ptr<const InterfaceConfig>;

// One way to some neighbours.
class Line {
public:
    virtual ~Line() = default;
    // False if there is no room. It never calls back.
    virtual bool send(ByteView packet) = 0;
};

class LineOwner {
public:
    virtual ~LineOwner() = default;
    // `client` tells apart the lines of a server. `is_lasting`: it names the same neighbours each time.
    virtual InterfaceId attach(Line& line, const SharedConfig& config, const std::string& client = "",
                               bool is_lasting = true) = 0;
    virtual void detach(InterfaceId line) = 0;
    virtual void receive(InterfaceId line, ByteView packet, const std::optional<Signal>& signal = {}) = 0;

    std::size_t unsent_bytes = 0;  // Of all stream sockets.
};

struct TrafficCounters {
    std::uint64_t rx_packets = 0;
    std::uint64_t rx_bytes = 0;
    std::uint64_t tx_packets = 0;
    std::uint64_t tx_bytes = 0;
};

struct DriverStatus {
    bool is_up = false;
    std::string error;
    std::uint64_t failures = 0;        // Also of clients that were closed or turned away.
    std::uint64_t framing_errors = 0;  // Frames that were too long or badly escaped.
    std::optional<Signal> signal;
    Duration airtime{};
    std::size_t queued = 0;
};

class Driver {
public:
    Driver(EventLoop& loop, LineOwner& owner, SharedConfig own_config)
        : config(std::move(own_config)), loop_(loop), owner_(owner) {}
    Driver(const Driver&) = delete;
    Driver& operator=(const Driver&) = delete;
    virtual ~Driver() = default;

    [[nodiscard]] bool is_server() const noexcept {
        return config->type == InterfaceType::tcp_server || config->type >= InterfaceType::mesh;
    }

    const SharedConfig config;
    DriverStatus status;

protected:
    // These two log what is news.
    void report_up();
    void report_down(const std::string& error);

    EventLoop& loop_;
    LineOwner& owner_;

private:
    RateLimit notes_{1min, 50};
};

// Gives the interface's device, listener or UDP socket, which may take privileges.
using Opener = std::function<tl::expected<Descriptor, std::string>()>;

}  // namespace xylem::rns

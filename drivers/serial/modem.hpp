#pragma once

#include <memory>

#include "drivers/reticulum/framing.hpp"
#include "drivers/serial/air_queue.hpp"

namespace xylem::rns {

// What is said to a device on a serial line, without the I/O. Any call may add output, move the deadline,
// bring it up or fail it.
class Modem {
public:
    struct Heard {
        Bytes packet;
        std::optional<Signal> signal;
    };

    // The config must outlive it.
    static std::unique_ptr<Modem> make(const InterfaceConfig& config);
    virtual ~Modem() = default;

    // Each time that the port has been opened.
    void start(Instant now);
    // Before the port is closed on purpose.
    virtual void stop() {}
    void receive(ByteView bytes, Instant now);
    void advance(Instant now);
    [[nodiscard]] Instant next_deadline() const noexcept;

    AirQueue queue;
    Bytes output;
    std::vector<Heard> heard;
    bool is_up = false;
    std::string failure;  // The port should be closed, and tried again.
    std::uint64_t framing_errors = 0;

protected:
    Modem(const InterfaceConfig& config, const Framing& framing);

    // It starts the device, or arranges for step() to.
    virtual void begin(Instant now) = 0;
    virtual void step(Instant /*now*/) {}
    virtual void take_frame(ByteView frame, Instant now) = 0;
    virtual void put_packet(ByteView packet, Instant now) = 0;

    const InterfaceConfig& config_;
    Instant step_at_ = never;
    Instant paused_until_;

private:
    Deframer deframer_;
    Instant identify_at_ = never;
};

std::unique_ptr<Modem> make_rnode(const InterfaceConfig& config);

}  // namespace xylem::rns

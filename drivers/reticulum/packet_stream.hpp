#pragma once

#include "drivers/reticulum/driver.hpp"
#include "drivers/reticulum/framing.hpp"

namespace xylem::rns {

// A connected stream socket as a line. It is attached for as long as it lives.
class PacketStream final : Line {
public:
    static constexpr std::size_t max_unsent = 2 << 20;          // More than one segment of a resource.
    static constexpr std::size_t max_unsent_in_all = 32 << 20;  // Beyond it, a full socket has only the next.
    static constexpr std::size_t assured_unsent = 16 << 10;
    static constexpr Duration stall_limit = 30s;

    struct Setup {
        EventLoop& loop;
        LineOwner& owner;
        SharedConfig config;
        std::uint64_t& framing_errors;
        std::string client;
        std::function<void(const std::string&)> ended;  // It should destroy the stream.
    };

    PacketStream(Setup setup, Descriptor socket);
    PacketStream(const PacketStream&) = delete;
    PacketStream& operator=(const PacketStream&) = delete;
    ~PacketStream() override;

    bool send(ByteView packet) override;

private:
    [[nodiscard]] std::size_t unsent_limit() const noexcept;
    void read_socket();
    void flush();
    void end(const std::string& reason);

    Setup setup_;
    Watch socket_;
    Timer stall_;
    Deframer deframer_;
    Bytes unsent_;
    std::size_t written_ = 0;
    bool is_stalled_ = false;
    InterfaceId line_;
};

}  // namespace xylem::rns

#pragma once

#include <list>
#include <map>

#include "controlplane/reticulum/core/link_wire.hpp"

namespace xylem::rns {

// Messages on a link that arrive once and in order, or end it.
class Channel {
public:
    static constexpr std::size_t header_size = 6;

    struct Message {
        std::uint16_t type = 0;
        Bytes body;
    };

    explicit Channel(LinkWire& wire) noexcept : wire_(wire) {}

    [[nodiscard]] std::size_t max_body() const noexcept { return wire_.max_plain() - header_size; }
    [[nodiscard]] bool has_room() const noexcept;
    void send(std::uint16_t type, ByteView body);

    // Gives the messages that are now in order. The link proves the packet.
    std::vector<Message> receive(ByteView plain);
    [[nodiscard]] bool awaits(const Digest& packet) const noexcept;
    // Of a packet that it awaits().
    void handle_proof(const Digest& packet);
    // False if a message could not be got through.
    [[nodiscard]] bool handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept;

private:
    struct Unproven {
        std::uint16_t sequence = 0;
        Bytes plain;
        std::vector<Digest> tries;
        std::uint64_t order = 0;  // Of its last try, among all that we have sent.
        Instant sent;
        Instant due;
    };

    void transmit(Unproven& message);

    LinkWire& wire_;
    std::list<Unproven> unproven_;
    std::uint16_t next_sent_ = 0;
    std::uint64_t transmissions_ = 0;
    std::size_t window_ = 2;
    std::size_t proofs_ = 0;
    Duration quickest_proof_ = Duration::max();
    std::uint16_t next_wanted_ = 0;
    std::map<std::uint16_t, Message> early_;
};

}  // namespace xylem::rns

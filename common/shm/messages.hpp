#pragma once

#include "common/endpoint.hpp"
#include "common/shm/ring.hpp"

// The rings between a worker and the protocol cores. Each comment gives: subject; detail; body.
// Where a slot that has changed hands would do harm, the low half of the entry's id goes along.
namespace xylem {

enum class WorkerEvent : std::uint16_t {
    packet_without_session,  // -; -; an IPv6 packet from the host
    frame_for_control,  // -; 1 if its sender is within its own limit; a traffic frame for our key that the
                        // worker cannot open
    dead_end,            // -; -; the header of a traffic frame for another key
    unknown_native_key,  // -; the index; the header of the traffic frame
    key_confirmed,       // session; the index; the source coordinates of the frame
    session_active,      // session; -; -
    session_moved,       // session; -; -
    session_message,     // session; its id; a message that is not an IP packet, from its first byte on
    stock_ratchet,       // session; its id; a StockRatchet
    lane_changed,        // tree port; 1 if it is up now; its round trip, as a Duration
    lane_seen_at,        // tree port; -; an Endpoint
    candidate_answered,  // tree port; -; an Endpoint
    message_for_face,    // face; its id; a message for a member with which there is no session
    segment_loop,        // segment; -; the MAC address that goes round
};

struct StockRatchet {
    std::uint64_t sender_number = 0;
    std::uint64_t receiver_number = 0;
    ExchangeKey sender_next{};
};

enum class WorkerCommand : std::uint16_t {
    send_frame,    // -; -; a traffic frame to route
    retry_frame,   // -; -; a frame_for_control whose keys have arrived since
    send_message,  // session; its id; a message to seal, from its first byte on
};

template <typename Plain>
ByteView plain_bytes(const Plain& value) noexcept {
    static_assert(std::is_trivially_copyable_v<Plain>);
    return {reinterpret_cast<const std::uint8_t*>(&value), sizeof value};
}

template <typename Plain>
std::optional<Plain> plain_from(ByteView bytes) noexcept {
    if (bytes.size() != sizeof(Plain)) {
        return std::nullopt;
    }
    return std::bit_cast<Plain>(load_array<sizeof(Plain)>(bytes.data()));
}

}  // namespace xylem

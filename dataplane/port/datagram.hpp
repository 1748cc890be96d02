#pragma once

#include "common/shm/entries.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/packet.hpp"

// What passes between a lane and a port of any kind.
namespace xylem {

struct RxDatagram {
    Endpoint source;
    ByteView payload;
    RxBufferId rx_buffer = 0;  // Not 0 if that may be written to and sent on.
};

// A payload that has been put into a port's buffer. It fits two registers.
struct TxPayload {
    std::uint32_t size = 0;
    // If it is in a buffer that was received, rather than in the one that was reserved for it: which, and
    // where.
    RxBufferId rx_buffer = 0;
    bool no_gso = false;  // It must meet the path's MTU by itself.
    const std::uint8_t* start = nullptr;
};

// The Ethernet, IP and UDP headers. Rates and byte counts include them, whoever puts them on.
inline std::size_t header_size_for(const Endpoint& remote) noexcept {
    return ethernet_header_size + underlay_overhead(remote.address.is_v4());
}

}  // namespace xylem

#pragma once

#include "common/shm/entries.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/packet/ip.hpp"

// What passes between a lane and a port of any kind.
namespace xylem {

struct RxDatagram {
    Endpoint source;
    ByteView payload;
};

// A payload that has been put into a port's buffer.
struct TxPayload {
    std::size_t size = 0;
    bool no_gso = false;  // It must meet the path's MTU by itself.
};

// The Ethernet, IP and UDP headers. Rates and byte counts include them, whoever puts them on.
inline std::size_t header_size_for(const Endpoint& remote) noexcept {
    return ethernet_header_size + underlay_overhead(remote.address.is_v4());
}

}  // namespace xylem

#pragma once

#include "common/shm/entries.hpp"
#include "dataplane/port/ethernet_queue.hpp"

namespace xylem {

// One worker's end of the host interface: a queue of the TUN, or the memif, which the primary worker has.
struct HostInterface {
    int tun = -1;
    bool has_udp_gso = false;
    bool is_memif = false;
    std::optional<EthernetQueue> memif;
    MacAddress memif_client{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};  // The source of its last frame.
    std::size_t max_packet = 0;
};

}  // namespace xylem

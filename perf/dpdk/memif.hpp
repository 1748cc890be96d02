#pragma once

#include <rte_mbuf.h>

#include "common/bytes.hpp"
#include "drivers/port/port.hpp"

namespace xylem {

using Burst = std::span<rte_mbuf* const>;

inline ByteSpan frame_in(const rte_mbuf* buffer) noexcept {
    return {rte_pktmbuf_mtod(buffer, std::uint8_t*), buffer->data_len};
}

// Starts DPDK with its memory in one file, as zero-copy needs, and pins this thread to the core.
void start_eal_for_memifs(int core);

// The client's end of a memif. It is zero-copy: the relay reads and writes our mbufs, so that our own work
// does not grow with a packet's size.
class Memif {
public:
    static constexpr std::size_t ring_size = 1024;
    static constexpr std::size_t burst_size = 128;

    // Returns once the server has accepted it.
    Memif(const std::string& name, const std::string& socket);

    rte_mbuf* buffer_with(ByteView frame);
    // Returns how many the ring took. The caller keeps a reference to each, and may send it again later.
    std::size_t lend(Burst burst) noexcept;
    // Dropped if the ring is full.
    void send(ByteView frame);
    // Valid until the next call.
    Burst receive() noexcept;

private:
    Port port_;
    std::array<rte_mbuf*, burst_size> received_{};
    std::uint16_t received_count_ = 0;
};

}  // namespace xylem

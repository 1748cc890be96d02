#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <memory>

#include "common/descriptor.hpp"
#include "common/endpoint.hpp"

namespace xylem {

struct UdpDatagram {
    Endpoint remote;
    IpAddress local;
    ByteView payload;
    bool no_gso = false;
};

// One worker's UDP sockets on one interface. Datagrams of one size for one peer cross the kernel as a single
// GSO batch, which is split and coalesced (GRO) as near to the wire as the device allows.
class UdpQueue {
public:
    static constexpr std::size_t most_at_once = 256;

    struct Sent {
        std::size_t done = 0;     // The rest must wait for room.
        std::size_t refused = 0;  // Of those done: by a firewall, or for want of a route.
    };

    // The queues of one interface and port share what arrives, by the sender's address and port. Those of
    // `wildcard_port` get what arrives on any interface that has none of its own.
    UdpQueue(const std::string& interface, std::uint16_t port);

    // The payloads are valid until the next call. While it fills `datagrams`, more may wait unsignalled.
    std::size_t receive(std::span<UdpDatagram> datagrams) noexcept;
    // The source is the lanes' UDP port, or else an ephemeral one, so that the peer's RSS tells workers
    // apart. The wildcard port has no ephemeral one.
    Sent send(std::span<const UdpDatagram> datagrams, bool from_lane_port) noexcept;

    [[nodiscard]] int wake_fd() const noexcept { return shared_.get(); }
    // Batches that arrived while the socket was full.
    [[nodiscard]] std::uint64_t overruns() const noexcept;

private:
    static constexpr std::size_t max_rx_batches = 32;
    // An odd number of cache lines, so that single datagrams do not compete for the same cache sets.
    static constexpr std::size_t batch_room = 65536 + 64;

    struct MessageStorage {
        sockaddr_storage address;
        alignas(cmsghdr)
            std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(int))> control;
    };
    struct RxSlot {
        MessageStorage storage;
        iovec iov;
    };

    void fetch(std::size_t wanted) noexcept;
    void start_next_batch() noexcept;
    [[nodiscard]] std::size_t gso_length(std::span<const UdpDatagram> datagrams) const noexcept;

    Descriptor shared_;
    Descriptor own_;
    std::size_t sends_without_gso_ = 0;  // Since the kernel refused one.

    std::unique_ptr<std::array<std::array<std::uint8_t, batch_room>, max_rx_batches>> rx_buffers_;
    std::array<RxSlot, max_rx_batches> rx_slots_{};
    std::array<mmsghdr, max_rx_batches> rx_messages_{};
    std::size_t fetched_ = 0;
    std::size_t started_ = 0;
    std::size_t datagrams_fetched_ = 0;
    UdpDatagram batch_;  // What is left of the GRO batch that is being split.
    std::size_t datagram_size_ = 0;

    std::array<MessageStorage, most_at_once> tx_storage_{};
    std::array<iovec, most_at_once> tx_iovs_{};
    std::array<mmsghdr, most_at_once> tx_messages_{};
};

}  // namespace xylem

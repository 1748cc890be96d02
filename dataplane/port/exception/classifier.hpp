#pragma once

#include "common/rate_limit.hpp"
#include "dataplane/port/exception/rings.hpp"

namespace xylem {

// A worker's end of the exception path.
class ExceptionClassifier {
public:
    ExceptionClassifier(ExceptionRings& rings, std::size_t worker, std::uint16_t lane_port);

    // Once a burst.
    void refresh() noexcept;
    // As on a shared port: UDP with a payload, to the lanes' port at one of the host's addresses.
    [[nodiscard]] bool is_for_lanes(const Dissected& frame) noexcept;
    // False if frames of its kind come too fast.
    [[nodiscard]] bool pass(std::uint16_t port, ByteView bytes, const Dissected& frame, Instant now) noexcept;
    void publish() noexcept;

private:
    struct Outbound {
        RingWriter<ExceptionPacket> ring;
        RateLimit pace{50us, 512};  // So that a flood cannot take a core of the server's.
    };

    [[nodiscard]] ExceptionKind kind_of(const Dissected& frame) const noexcept;

    ExceptionRings& rings_;
    std::uint16_t lane_port_;
    std::vector<Outbound> by_kind_;
    std::uint64_t addresses_version_ = 0;
    HostAddresses addresses_;
    std::size_t last_found_ = 0;  // Among those. Most datagrams are for the same one as the last.
};

}  // namespace xylem

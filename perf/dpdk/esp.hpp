#pragma once

#include "common/crypto/aead.hpp"
#include "perf/dpdk/encapsulation.hpp"

namespace xylem {

// For ipsec-secgw: ESP tunnels with AES-256-GCM (RFC 4106). We seal for its SPI 1, and open its SPI 2.
//
// Sealing each packet afresh would make us as slow as the relay. So the same ones are sent again and again,
// and the relay must do without a replay window.
class Esp final : public Encapsulation {
public:
    // Each is a key and its salt, in hex.
    Esp(TestPackets& packets, std::string_view inbound, std::string_view outbound);

    Bytes wrap(ByteView packet) override;
    std::size_t count(Burst frames) override;

private:
    struct Association {
        Aead cipher;
        std::uint32_t salt = 0;
    };

    static Association parse_association(std::string_view hex);
    void check(ByteSpan frame);

    TestPackets& packets_;
    Association inbound_;
    Association outbound_;
    std::uint32_t sequence_ = 0;
};

}  // namespace xylem

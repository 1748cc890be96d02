#pragma once

#include <map>

#include "common/bytes.hpp"

namespace xylem {

// These return the end of what they wrote. The addresses are 198.18.`network`.1 and .2.
std::uint8_t* put_ethernet_header(std::uint8_t* to) noexcept;
std::uint8_t* put_ipv4_header(std::uint8_t* to, std::size_t size, std::uint8_t protocol,
                              std::uint8_t network) noexcept;

// The IP packets that every relay is given. All of one size are the same, so a copy is easy to check.
class TestPackets {
public:
    const Bytes& of_size(std::size_t size);

    // Whether the next arrival is among those to check.
    bool is_sampled() noexcept { return ++arrivals_ % sample_interval == 0; }
    // Throws unless it is one of ours.
    void check(ByteView packet);
    [[nodiscard]] std::uint64_t checked() const noexcept { return checked_; }

private:
    static constexpr std::uint64_t sample_interval = 251;  // A prime, so that it meets each size of a mix.

    std::map<std::size_t, Bytes> by_size_;
    std::uint64_t arrivals_ = 0;
    std::uint64_t checked_ = 0;
};

}  // namespace xylem

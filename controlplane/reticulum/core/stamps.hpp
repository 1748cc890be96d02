#pragma once

#include <functional>

#include "controlplane/reticulum/core/identity.hpp"

// Proofs of work, which Reticulum asks for from release 1.6. A cost is in bits.
namespace xylem::rns {

inline constexpr std::size_t stamp_size = 14;
inline constexpr std::array<std::uint8_t, 2> stamp_marker{0xc1, 0};

struct StampCosts {
    double announce = 25;
    double path_request = 16;
    double link = 12.5;        // What our destinations name.
    double dearest_link = 20;  // For a destination that names more, a request goes unstamped.
};

bool meets_cost(const Digest& digest, double cost) noexcept;
// What ends the application data of a stamped announce.
Bytes stamp_trailer(ByteView stamp, double link_cost);
std::optional<double> link_cost_in(ByteView app_data) noexcept;

// Work that can be done a slice at a time, on any thread.
class StampSearch {
public:
    // For a stamp over `material`.
    StampSearch(Bytes material, double cost, Random& random);
    // For the secret keys of a link request to `destination`.
    StampSearch(const Hash& destination, double cost, Random& random);

    // Works for a few milliseconds.
    std::optional<Bytes> resume();

private:
    std::optional<Bytes> try_stamps();
    std::optional<Bytes> try_keys();

    Bytes material_;
    double cost_;
    Bytes guess_;
};

class Stamper {
public:
    virtual ~Stamper() = default;
    // `done` runs later, on the caller's thread. False if too much work waits already.
    virtual bool order(StampSearch search, std::function<void(const Bytes&)> done) = 0;

    StampCosts costs;
};

}  // namespace xylem::rns

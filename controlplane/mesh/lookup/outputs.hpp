#pragma once

#include <variant>

#include "controlplane/mesh/lookup/method.hpp"
#include "controlplane/mesh/wire/frames.hpp"

namespace xylem {

// A verified answer, which ends every lookup that the key satisfies. An answer can be replayed, so keep
// coordinates that have a higher seq.
struct Found {
    PublicKey key{};
    Path coords;            // At most max_path_size.
    std::uint64_t seq = 0;  // In seconds.
    LookupMethod method = LookupMethod::bloom;
    std::uint32_t messages = 0;  // That we sent for it.
    std::uint32_t steps = 1;     // Round trips, one after the other.
};

struct NotFound {
    PublicKey target{};
};

// Our traffic to this key met a dead end. Anyone can claim that, so it is only a reason to look again.
struct Broken {
    PublicKey destination{};
};

// A router has sent us its new signed coordinates, unasked. It may be a replay.
struct Moved {
    Found where;
};

// A whole traffic frame from us, to be routed.
struct SendTraffic {
    Bytes frame;
};

// A seed of the DHT, to find in another way and then to meet.
struct FindSeed {
    PublicKey key{};
};

using BloomOutput = std::variant<SendFrame, Found, NotFound, Broken>;
using DhtOutput = std::variant<SendTraffic, Found, NotFound, Moved, FindSeed>;

}  // namespace xylem

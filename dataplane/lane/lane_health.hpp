#pragma once

#include <optional>

#include "common/crypto/random.hpp"
#include "common/time.hpp"

namespace xylem {

struct Probe {
    std::uint64_t token = 0;
    std::size_t size = 0;  // Of the whole datagram.
};

// A lane's liveness, PMTU discovery and loss: whether it works, how large a datagram it carries, and whether
// it loses any.
//
// An answer proves both directions, so each end decides alone. The PMTU is found by probing (DPLPMTUD,
// RFC 8899), since ICMP is often filtered, and would go to the kernel anyway.
class LaneHealth {
public:
    static constexpr Duration heartbeat_interval = 50ms;
    static constexpr Duration idle_interval = 15s;    // Keeps NAT mappings open.
    static constexpr Duration active_for = 2500ms;    // After traffic.
    static constexpr Duration silence_limit = 150ms;  // From the first heartbeat that got no answer.
    static constexpr Duration least_probe_wait = 100ms;
    static constexpr Duration most_probe_wait = 4s;
    static constexpr Duration verify_interval = 1s;  // Under traffic, in case the path has narrowed...
    static constexpr Duration raise_interval = 30s;  // ...or widened.
    static constexpr Duration least_penalty = 10s;   // How long a loss keeps stock sessions away.
    static constexpr Duration most_penalty = 5min;

    struct Due {
        bool heartbeat = false;
        std::optional<Probe> probe;
    };

    // Starts over, on a path whose first hop takes `ceiling` bytes. 0: there is no path or no key.
    void restart(std::size_t ceiling, Instant now) noexcept;
    [[nodiscard]] std::size_t ceiling() const noexcept { return ceiling_; }

    void note_traffic(Instant now) noexcept;
    // If the lane is down, the next probe goes out soon, but not at once: both ends would chase each other.
    void hurry(Instant now) noexcept;
    // `skipped` is the peer's running count of our datagrams that did not arrive in turn.
    void handle_heartbeat_reply(Instant sent, std::uint64_t skipped, Instant now) noexcept;
    void handle_probe_reply(std::uint64_t token, Instant sent, Instant now) noexcept;

    Due poll(Instant now, Random& random);
    [[nodiscard]] Instant next_deadline() const noexcept;

    // 0 unless the lane is up.
    [[nodiscard]] std::size_t datagram_size() const noexcept { return size_; }
    [[nodiscard]] bool is_lossy(Instant now) const noexcept { return now < lossy_until_; }
    [[nodiscard]] Duration rtt() const noexcept { return rtt_; }

private:
    void sample_rtt(Instant sent, Instant now) noexcept;
    [[nodiscard]] Instant next_heartbeat() const noexcept;
    [[nodiscard]] bool is_searching() const noexcept { return size_ + 1 < too_large_; }
    std::optional<Probe> poll_probe(Instant now, Random& random);
    std::size_t next_probe_size(Instant now) noexcept;

    std::size_t ceiling_ = 0;
    std::size_t size_ = 0;
    std::size_t too_large_ = 0;
    Duration rtt_{};
    Instant active_until_;

    Instant last_heartbeat_;
    Instant first_unanswered_;
    int unanswered_ = 0;

    std::optional<Probe> probe_;
    int tries_ = 0;
    Instant next_probe_ = never;
    Instant next_raise_;

    std::optional<std::uint64_t> skipped_;
    Instant lossy_until_ = Instant::min();
    Duration penalty_ = least_penalty;
};

}  // namespace xylem

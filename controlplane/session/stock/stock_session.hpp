#pragma once

#include "common/shm/entries.hpp"
#include "common/shm/messages.hpp"
#include "common/time.hpp"
#include "controlplane/session/stock/handshake.hpp"

namespace xylem {

inline constexpr Duration stock_ratchet_interval = 60s;
// How far our stamps may run ahead of the clock, so that several can rise within one second.
inline constexpr std::uint64_t max_stamp_lead = 3;

// The keys of a stock session with one remote key. Workers seal and open the data, with keys().
//
// A worker's send counter must live as long as this object. When a counter starts over, as it does with a
// new dataplane, replace the session: its keys are all fresh, so no box key meets a nonce twice.
// The session has no timers. The caller repeats init() until ready(), holds packets, and expires it.
class StockSession {
public:
    struct Outcome {
        bool keys_changed = false;   // Publish keys() before sending the reply or any held packet.
        std::optional<Bytes> reply;  // A traffic payload for the remote key.
    };

    // The handshaker must outlive it.
    StockSession(const StockHandshaker& handshaker, const PublicKey& remote) noexcept
        : handshaker_(&handshaker), remote_(remote) {}
    StockSession(StockSession&&) = default;
    StockSession& operator=(StockSession&&) = default;
    ~StockSession();

    // Starts the session, repeats the start, or answers data that does not open. Leave 250 ms or more
    // between calls. Empty if the remote key is none that an honest node has.
    [[nodiscard]] std::optional<Bytes> init(WallTime wall);

    // An init or an ack that StockHandshaker::open() has accepted from this remote key.
    [[nodiscard]] Outcome handle(const StockHandshake& handshake, WallTime wall);
    // True if keys() changed. Reports that are stale, or come too soon after the last, change nothing.
    [[nodiscard]] bool handle(const StockRatchet& ratchet, Instant now);

    [[nodiscard]] bool ready() const noexcept { return ready_; }
    // Only if ready(). The caller fills in dataplane_start.
    [[nodiscard]] const StockKeysEntry& keys() const noexcept { return keys_; }
    // Whether keys() has a box key for data with these numbers.
    [[nodiscard]] bool can_open(std::uint64_t sender_number, std::uint64_t receiver_number) const noexcept;

private:
    struct OwnKeys {
        BoxKeyPair old;
        BoxKeyPair current;
        BoxKeyPair next;
        std::uint64_t number = 0;
        bool offered = false;  // An init or an ack has carried `current`.
    };
    struct RemoteKeys {
        ExchangeKey current{};
        ExchangeKey next{};
        std::uint64_t number = 0;
    };
    // Our ack to an init that brought the present remote keys.
    struct Acked {
        std::uint64_t init_stamp = 0;
        std::uint64_t ack_stamp = 0;
        bool crossed = false;
    };

    void make_first_keys();
    [[nodiscard]] bool take(const RemoteKeys& remote, bool shift);
    [[nodiscard]] std::uint64_t rising_stamp(WallTime wall) noexcept;
    [[nodiscard]] std::optional<Bytes> offer(SessionType type, std::uint64_t stamp);

    const StockHandshaker* handshaker_;
    PublicKey remote_;
    std::optional<OwnKeys> own_;
    RemoteKeys remote_keys_;
    StockKeysEntry keys_;
    bool ready_ = false;
    std::uint64_t sent_stamp_ = 0;
    std::uint64_t seen_stamp_ = 0;
    std::optional<Acked> acked_;
    Instant next_ratchet_ = Instant::min();
};

}  // namespace xylem

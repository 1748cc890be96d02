#pragma once

#include "common/shm/entries.hpp"
#include "controlplane/core/context.hpp"
#include "controlplane/noise/handshake.hpp"

namespace xylem {

// The Noise handshakes with one remote key, and the keys that they leave. Lanes and native sessions each
// have one; the owner carries the messages and decides when to start.
//
// A first message never replaces live keys: it adds keys that only open, until confirm() shows that the
// initiator holds them. So a replay achieves nothing, and a rekey loses nothing.
class KeyExchange {
public:
    enum class Use : std::uint8_t { lane, session };

    static constexpr Duration old_keys_open_for = 10s;
    static constexpr Duration unconfirmed_keys_open_for = 30s;

    // `entry` is the place of the lane or the session in shared memory.
    KeyExchange(RouterContext& context, Use use, std::size_t entry, const PublicKey& remote) noexcept
        : context_(context), use_(use), entry_(entry), remote_(remote) {}

    // The keys of an earlier control plane. Their age is not known, so new ones are due at `rekey_due`.
    void adopt(const KeyRingEntry& ring, Instant rekey_due);

    // `extra` goes to the other end, sealed, and both ends give as many bytes. False if the remote key is
    // unusable.
    bool initiate(const SecretKey& psk, ByteView extra);
    [[nodiscard]] bool is_initiating() const noexcept { return initiator_.has_value(); }
    [[nodiscard]] const Bytes& first_message() const noexcept { return initiator_->first_message(); }
    void abandon() noexcept { initiator_.reset(); }

    struct Response {
        enum class Kind : std::uint8_t { refused, ours_wins, repeated, answered };
        Kind kind = Kind::refused;
        Bytes second_message;
        Bytes extra;
    };
    Response handle_first(const SecretKey& psk, ByteView message, ByteView extra);

    struct Completion {
        std::uint32_t remote_index = 0;
        Bytes extra;
    };
    std::optional<Completion> handle_second(ByteView message);

    // The initiator has shown that it holds the keys with this index of ours. True if that is news.
    bool confirm(std::uint32_t index);

    // The keys go on opening for a little while.
    void stop_sealing();
    // True if it removed a key.
    bool expire();
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] const KeyRingEntry& ring() const noexcept { return ring_; }
    [[nodiscard]] bool can_seal() const noexcept { return ring_.sealing_serial != 0; }
    // Of the handshake behind the sealing keys, unless those were adopted.
    [[nodiscard]] std::optional<NoiseHash> handshake_hash() const noexcept;
    [[nodiscard]] bool has_keys_from(const NoiseHash& hash) const noexcept;
    // The last responder waits a little longer, so that the two ends seldom start together.
    [[nodiscard]] Instant rekey_due() const noexcept { return rekey_due_; }

private:
    struct Payload;

    HandshakeCounters& counters() noexcept;
    [[nodiscard]] Features own_features() const noexcept;
    [[nodiscard]] NoiseSetup noise_setup(const SecretKey& psk) const;
    [[nodiscard]] std::uint32_t new_index() const;
    [[nodiscard]] Bytes payload(std::uint32_t index, ByteView extra);
    void install(std::uint32_t index, const NoiseKeys& keys, const Payload& theirs);
    void start_sealing(std::size_t slot, Duration rekey_after);

    RouterContext& context_;
    Use use_;
    std::size_t entry_;
    PublicKey remote_;

    KeyRingEntry ring_;
    std::array<Instant, key_slots> expiries_{never, never, never, never};
    std::array<std::optional<NoiseHash>, key_slots> hashes_{};
    Instant rekey_due_ = never;

    std::optional<NoiseInitiator> initiator_;
    std::uint32_t initiator_index_ = 0;
    std::size_t initiator_extra_size_ = 0;
    std::uint64_t own_stamp_ = 0;

    // The last first message that we answered.
    Bytes answered_;
    Bytes answer_;
    std::uint64_t answered_stamp_ = 0;
    Instant answered_at_ = Instant::min();
};

}  // namespace xylem

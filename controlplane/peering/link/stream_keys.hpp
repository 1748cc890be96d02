#pragma once

#include <tl/expected.hpp>

#include "common/rate_limit.hpp"
#include "controlplane/noise/handshake.hpp"
#include "controlplane/peering/link/framing.hpp"

namespace xylem {

inline constexpr Duration rekey_time_limit = 30s;
inline constexpr Duration least_rekey_gap = 100ms;

// The Noise handshakes of a sealed stream: the first in the clear, the later ones in stream_rekey frames.
// It writes its own messages and sets the keys. The dialer always initiates, so handshakes never cross.
class StreamKeys {
public:
    using Outcome = tl::expected<void, const char*>;

    struct Setup {
        const Identity& identity;
        Random& random;
        FrameReader& reader;
        FrameWriter& writer;
        PublicKey remote{};
        Secret psk;
        bool dialer = false;
        Duration interval{};
    };

    StreamKeys(Setup setup, ByteView dialer_hello, ByteView listener_hello);

    Outcome start();
    // The other end's message of the first handshake.
    Outcome take_handshake(ByteView message, Instant now);
    // The body of a stream_rekey frame.
    Outcome take_rekey(ByteView body, Instant now);

    // Keys that nothing has used are not renewed, so an idle link stays silent.
    void note_use() noexcept { used_ = true; }
    void request_rekey() noexcept { wanted_ = true; }
    Outcome handle_timeout(Instant now);
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] std::uint64_t rekeys() const noexcept { return rekeys_; }

private:
    enum class Step : std::uint8_t { request, first, second, done };

    [[nodiscard]] NoiseSetup noise_setup() const noexcept;
    std::optional<NoiseResponder::Finished> respond(ByteView first_message);
    std::optional<NoiseKeys> conclude(ByteView second_message);
    void chain(const NoiseKeys& keys);
    void send(Step step, ByteView message = {});
    void finish_rekey(Instant now) noexcept;

    Setup setup_;
    Bytes prologue_;  // Of the next handshake.
    std::optional<NoiseInitiator> initiator_;
    std::optional<Secret> next_open_key_;  // The listener's, until the dialer is done.
    RateLimit answers_{least_rekey_gap / 2, 20};
    Instant keyed_at_;
    Instant give_up_at_ = never;  // Set while a rekey is under way.
    bool used_ = false;
    bool wanted_ = false;
    std::uint64_t rekeys_ = 0;
};

}  // namespace xylem

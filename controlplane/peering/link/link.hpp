#pragma once

#include <variant>

#include "controlplane/peering/link/hello.hpp"
#include "controlplane/peering/link/stream_keys.hpp"

namespace xylem {

inline constexpr std::uint8_t stream_version = 1;
inline constexpr Duration handshake_time_limit = 6s;
inline constexpr Duration proxied_handshake_time_limit = 30s;  // The proxy may have a circuit to build.
inline constexpr Duration slow_handshake_time_limit = 3h;  // Only a backstop: the carrier gives up sooner.
inline constexpr Duration keepalive_delay = 1s;
inline constexpr Duration answer_time_limit = 3s;
inline constexpr Duration write_stall_limit = 10s;

// The views must outlive the link.
struct LinkOptions {
    bool dialer = false;
    std::string_view password;
    std::uint8_t priority = 0;
    std::span<const PublicKey> keys;  // A dialer's pins, or a listener's allowed keys. Empty takes any.
    Duration rekey_interval = 2min;
    Duration handshake_time = handshake_time_limit;
    bool is_slow = false;   // Its carrier minds liveness and encrypts, and every byte is dear.
    bool as_stock = false;  // Hides that this end is a xylem router.
};

struct LinkFailure {
    std::string reason;
    bool reached_self = false;
};

// The handshake is done. It comes once, before any frame.
struct LinkOpened {
    PublicKey key{};
    std::uint8_t priority = 0;
    bool is_sealed = false;
};

// A frame is one that is not the link's own business. Its body is valid until the next poll(), input_space()
// or trim().
using LinkOutput = std::variant<LinkOpened, Frame>;

// One end of a stream, without I/O: the handshake, framing, sealing and liveness.
//
// Read into input_space(), call handle_read(), then poll(). What there is to write, and failure(), do not
// pass through poll(): the driver needs them while it has paused its reading, and a socket takes only as many
// bytes as it can. Any call may add to output(), move the deadline or fail the link.
class Link {
public:
    Link(const Identity& identity, const LinkOptions& options, Random& random, Instant now);
    Link(const Link&) = delete;
    Link& operator=(const Link&) = delete;

    ByteSpan input_space() { return reader_.space(); }
    void handle_read(std::size_t size) noexcept { reader_.received(size); }
    std::optional<LinkOutput> poll(Instant now);
    // The next poll() gives the last frame again. To pause, do both now and then: that counts as hearing from
    // the peer, and keeps the keepalives going.
    void put_back() noexcept { is_frame_taken_ = false; }

    // False for what would make the peer close the link.
    [[nodiscard]] bool can_send(FrameType type, std::size_t body_size) const noexcept {
        return is_up() && body_size <= max_frame_body && (type <= FrameType::traffic || is_sealed());
    }
    void send(FrameType type, ByteView body, Instant now);
    [[nodiscard]] std::size_t output_size() const noexcept { return writer_.size(); }
    ByteView output() { return writer_.output(); }
    // Report every attempt, also one that wrote nothing.
    void handle_written(std::size_t size, Instant now) noexcept;

    void request_rekey() noexcept;
    void handle_timeout(Instant now);
    [[nodiscard]] Instant next_deadline() const noexcept;
    // Gives back the memory of the buffers.
    void trim();

    // It stays true after a failure.
    [[nodiscard]] bool is_up() const noexcept { return stage_ == Stage::up; }
    [[nodiscard]] bool is_sealed() const noexcept { return keys_ != nullptr; }
    [[nodiscard]] const std::optional<LinkFailure>& failure() const noexcept { return failure_; }
    // Known once the peer's hello has been verified.
    [[nodiscard]] const std::optional<PublicKey>& peer_key() const noexcept { return peer_key_; }
    // Why a link to another xylem router is not sealed.
    [[nodiscard]] const std::string& note() const noexcept { return note_; }
    [[nodiscard]] std::uint64_t rekeys() const noexcept { return keys_ ? keys_->rekeys() : 0; }
    [[nodiscard]] std::uint64_t unknown_frames() const noexcept { return unknown_frames_; }

private:
    enum class Stage : std::uint8_t { hello, noise, first_record, up };

    const Frame* next_frame(Instant now);
    void read_hello();
    bool admit(const PublicKey& key);
    void choose_sealing(const Hello& hello, ByteView wire);
    void read_noise(Instant now);
    void note_received(FrameType type, Instant now) noexcept;
    bool consume_own(const Frame& frame, Instant now);
    void check(StreamKeys::Outcome outcome);
    void fail(std::string reason, bool reached_self = false);

    const Identity& identity_;
    Random& random_;
    LinkOptions options_;
    Stage stage_ = Stage::hello;
    bool has_reported_open_ = false;
    bool is_frame_taken_ = false;  // The one at the front of the reader.
    FrameReader reader_;
    FrameWriter writer_;
    Bytes own_hello_;
    std::unique_ptr<StreamKeys> keys_;

    Instant handshake_due_;
    Instant keepalive_due_ = never;
    Instant answer_due_ = never;
    Instant progress_due_ = never;

    std::optional<PublicKey> peer_key_;
    std::optional<LinkFailure> failure_;
    std::string note_;
    std::uint64_t unknown_frames_ = 0;
};

}  // namespace xylem

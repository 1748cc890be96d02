#pragma once

#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "common/wire/stock_message.hpp"

namespace xylem {

inline constexpr std::size_t stock_handshake_size = 193;

// An X25519 key pair that wipes itself.
class BoxKeyPair {
public:
    BoxKeyPair() = default;
    explicit BoxKeyPair(Random& random);
    BoxKeyPair(const BoxKeyPair&) = default;
    BoxKeyPair& operator=(const BoxKeyPair&) = default;
    ~BoxKeyPair();

    [[nodiscard]] const ExchangeKey& key() const noexcept { return key_; }
    // False for a remote key of small order, with which anyone could work out the box key.
    [[nodiscard]] bool agree(const ExchangeKey& remote, SecretKey& box_key) const noexcept;

private:
    SecretKey secret_{};
    ExchangeKey key_{};
};

// An init or an ack, opened.
struct StockHandshake {
    SessionType type = SessionType::stock_init;
    ExchangeKey current{};
    ExchangeKey next{};
    std::uint64_t number = 0;  // Of `current`.
    std::uint64_t stamp = 0;   // Unix seconds.

    bool operator==(const StockHandshake&) const = default;
};

// Seals and opens the inits and acks of all of a router's stock sessions.
class StockHandshaker {
public:
    // The identity and the random source must outlive it. An empty password is none.
    StockHandshaker(const Identity& identity, std::string_view session_password, Random& random);
    StockHandshaker(const StockHandshaker&) = delete;
    StockHandshaker& operator=(const StockHandshaker&) = delete;
    ~StockHandshaker();

    // A traffic payload. Empty if `remote` is no key that an honest node has.
    [[nodiscard]] std::optional<Bytes> seal(const PublicKey& remote, const StockHandshake& handshake) const;
    // Empty if the payload is malformed, forged, or made with another password. It costs a key agreement
    // and a signature check, so limit the rate. Make no session for a stranger until this has succeeded.
    [[nodiscard]] std::optional<StockHandshake> open(const PublicKey& remote, ByteView payload) const;

    [[nodiscard]] Random& random() const noexcept { return random_; }

private:
    [[nodiscard]] Bytes signed_bytes(ByteView ephemeral, ByteView body) const;

    const Identity& identity_;
    Random& random_;
    Bytes password_hash_;
};

}  // namespace xylem

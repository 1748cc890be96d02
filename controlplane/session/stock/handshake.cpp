#include "controlplane/session/stock/handshake.hpp"

#include <sodium.h>

#include "common/wire/codec.hpp"

namespace xylem {
namespace {

constexpr std::size_t box_offset = 1 + sizeof(ExchangeKey);
constexpr std::size_t plain_size = stock_handshake_size - box_offset - box_tag_size;
// Each box key is made for one message.
constexpr std::array<std::uint8_t, crypto_box_NONCEBYTES> zero_nonce{};

}  // namespace

BoxKeyPair::BoxKeyPair(Random& random) {
    random.fill(secret_);
    crypto_scalarmult_base(key_.data(), secret_.data());
}

BoxKeyPair::~BoxKeyPair() {
    sodium_memzero(secret_.data(), secret_.size());
}

bool BoxKeyPair::agree(const ExchangeKey& remote, SecretKey& box_key) const noexcept {
    return crypto_box_beforenm(box_key.data(), remote.data(), secret_.data()) == 0;
}

StockHandshaker::StockHandshaker(const Identity& identity, std::string_view session_password, Random& random)
    : identity_(identity), random_(random) {
    if (session_password.empty()) {
        return;
    }
    constexpr std::array label = std::to_array("ironwood/encrypted");  // Its final zero is hashed too.
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    crypto_hash_sha256_update(&state, bytes_of({label.data(), label.size()}).data(), label.size());
    crypto_hash_sha256_update(&state, bytes_of(session_password).data(), session_password.size());
    password_hash_.resize(crypto_hash_sha256_BYTES);
    crypto_hash_sha256_final(&state, password_hash_.data());
}

StockHandshaker::~StockHandshaker() {
    if (!password_hash_.empty()) {
        sodium_memzero(password_hash_.data(), password_hash_.size());
    }
}

std::optional<Bytes> StockHandshaker::seal(const PublicKey& remote, const StockHandshake& handshake) const {
    const std::optional<ExchangeKey> recipient = exchange_key_of(remote);
    const BoxKeyPair ephemeral(random_);
    SecretKey box_key{};
    if (!recipient || !ephemeral.agree(*recipient, box_key)) {
        return std::nullopt;
    }
    WireWriter writer;
    writer.bytes(handshake.current).bytes(handshake.next);
    const Bytes body = writer.be<std::uint64_t>(handshake.number).be<std::uint64_t>(handshake.stamp).take();
    std::array<std::uint8_t, plain_size> plain{};
    put_bytes(put_bytes(plain.data(), identity_.sign(signed_bytes(ephemeral.key(), body))), body);

    Bytes payload(stock_handshake_size);
    payload[0] = static_cast<std::uint8_t>(handshake.type);
    crypto_secretbox_easy(put_bytes(&payload[1], ephemeral.key()), plain.data(), plain.size(),
                          zero_nonce.data(), box_key.data());
    sodium_memzero(box_key.data(), box_key.size());
    return payload;
}

std::optional<StockHandshake> StockHandshaker::open(const PublicKey& remote, ByteView payload) const {
    if (payload.size() != stock_handshake_size) {
        return std::nullopt;
    }
    const SessionType type{payload[0]};
    const ByteView ephemeral = payload.subspan(1, sizeof(ExchangeKey));
    const ByteView box = payload.subspan(box_offset);
    std::array<std::uint8_t, plain_size> plain{};
    if ((type != SessionType::stock_init && type != SessionType::stock_ack) ||
        crypto_box_open_easy(plain.data(), box.data(), box.size(), zero_nonce.data(), ephemeral.data(),
                             identity_.exchange_secret().data()) != 0) {
        return std::nullopt;
    }
    WireReader reader(plain);
    const Signature signature = reader.array<64>();
    if (!identity_.verify(remote, signed_bytes(ephemeral, reader.rest()), signature)) {
        return std::nullopt;
    }
    return StockHandshake{type, reader.array<32>(), reader.array<32>(), reader.be<std::uint64_t>(),
                          reader.be<std::uint64_t>()};
}

Bytes StockHandshaker::signed_bytes(ByteView ephemeral, ByteView body) const {
    return WireWriter().bytes(password_hash_).bytes(ephemeral).bytes(body).take();
}

}  // namespace xylem

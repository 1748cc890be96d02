#include "controlplane/peering/link/hello.hpp"

#include <fmt/core.h>
#include <sodium.h>

#include "common/wire/codec.hpp"

namespace xylem {
namespace {

constexpr std::string_view magic = "meta";
constexpr std::uint16_t major_version = 0;
constexpr std::uint16_t minor_version = 5;

enum class Field : std::uint16_t { major, minor, key, priority, stream_versions = 0x7879 };

using KeyHash = std::array<std::uint8_t, 64>;

KeyHash hash_key(const PublicKey& key, std::string_view password) {
    KeyHash hash{};
    crypto_generichash(hash.data(), hash.size(), key.data(), key.size(), bytes_of(password).data(),
                       password.size());
    return hash;
}

WireWriter& start_field(WireWriter& writer, Field field, std::size_t size) {
    return writer.be<std::uint16_t>(static_cast<std::uint16_t>(field))
        .be<std::uint16_t>(static_cast<std::uint16_t>(size));
}

auto refuse(std::string why) {
    return tl::make_unexpected(std::move(why));
}

auto refuse_malformed() {
    return refuse("the peer's hello is malformed");
}

auto refuse_version(unsigned major, unsigned minor) {
    return refuse(fmt::format("the peer speaks protocol version {}.{}, and xylem speaks {}.{}", major, minor,
                              major_version, minor_version));
}

// Most often the two ends disagree about the carrier.
std::string_view describe_stranger(ByteView head) {
    if ((head[0] == 0x15 || head[0] == 0x16) && head[1] == 0x03) {
        return "the peer speaks TLS here; use tls:// at both ends";
    }
    if (same_bytes(head.first(4), bytes_of("HTTP")) || same_bytes(head.first(4), bytes_of("GET "))) {
        return "the peer speaks HTTP here; use ws:// at both ends";
    }
    return "the peer is not a Yggdrasil node; check the scheme and the port";
}

}  // namespace

Bytes encode_hello(const Identity& identity, std::string_view password, std::uint8_t priority,
                   ByteView stream_versions) {
    WireWriter writer;
    writer.bytes(bytes_of(magic)).be<std::uint16_t>(0);
    start_field(writer, Field::major, 2).be<std::uint16_t>(major_version);
    start_field(writer, Field::minor, 2).be<std::uint16_t>(minor_version);
    start_field(writer, Field::key, sizeof(PublicKey)).bytes(identity.key());
    start_field(writer, Field::priority, 1).be<std::uint8_t>(priority);
    if (!stream_versions.empty()) {
        start_field(writer, Field::stream_versions, stream_versions.size()).bytes(stream_versions);
    }
    Bytes wire = writer.bytes(identity.sign(hash_key(identity.key(), password))).take();
    store_be<std::uint16_t>(&wire[magic.size()], static_cast<std::uint16_t>(wire.size() - hello_head_size));
    return wire;
}

tl::expected<std::size_t, std::string> hello_size(ByteView head) {
    if (!same_bytes(head.first(magic.size()), bytes_of(magic))) {
        return refuse(std::string(describe_stranger(head)));
    }
    const auto length = load_be<std::uint16_t>(&head[magic.size()]);
    if (length != 0 && length < minor_version) {  // Older releases have their version here.
        return refuse_version(0, length);
    }
    if (length < sizeof(Signature)) {
        return refuse_malformed();
    }
    return hello_head_size + length;
}

tl::expected<Hello, std::string> decode_hello(ByteView wire, std::string_view password,
                                              const Signer& verifier) {
    if (wire.size() < hello_head_size + sizeof(Signature)) {
        return refuse_malformed();
    }
    WireReader fields(wire.first(wire.size() - sizeof(Signature)).subspan(hello_head_size));
    Hello hello;
    std::uint16_t major = 0;
    std::uint16_t minor = 0;
    bool has_key = false;
    bool well_formed = true;
    while (!fields.rest().empty()) {
        const auto field = static_cast<Field>(fields.be<std::uint16_t>());
        WireReader value(fields.bytes(fields.be<std::uint16_t>()));
        switch (field) {
            case Field::major:
                major = value.be<std::uint16_t>();
                break;
            case Field::minor:
                minor = value.be<std::uint16_t>();
                break;
            case Field::key:
                hello.key = value.array<sizeof(PublicKey)>();
                has_key = true;
                break;
            case Field::priority:
                hello.priority = value.be<std::uint8_t>();
                break;
            case Field::stream_versions:
                hello.stream_versions = to_bytes(value.rest());
                continue;
            default:
                continue;
        }
        well_formed = well_formed && value.finished();
    }
    const bool names_version = major != 0 || minor != 0;
    if (names_version && (major != major_version || minor != minor_version)) {
        return refuse_version(major, minor);
    }
    if (!names_version || !has_key || !well_formed || !fields.ok()) {
        return refuse_malformed();
    }
    const auto signature = load_array<sizeof(Signature)>(wire.last(sizeof(Signature)).data());
    if (!verifier.verify(hello.key, hash_key(hello.key, password), signature)) {
        return refuse(password.empty() ? "wrong password: the peer uses one; add it as ?password="
                                       : "wrong password: both ends need the same ?password=");
    }
    return hello;
}

Bytes encode_beacon(const Beacon& beacon, std::string_view password) {
    return WireWriter()
        .be<std::uint16_t>(major_version)
        .be<std::uint16_t>(minor_version)
        .bytes(beacon.key)
        .be<std::uint16_t>(beacon.port)
        .be<std::uint16_t>(sizeof(KeyHash))
        .bytes(hash_key(beacon.key, password))
        .take();
}

std::optional<Beacon> decode_beacon(ByteView wire, std::string_view password) {
    WireReader reader(wire);
    const auto major = reader.be<std::uint16_t>();
    const auto minor = reader.be<std::uint16_t>();
    const Beacon beacon{reader.array<sizeof(PublicKey)>(), reader.be<std::uint16_t>()};
    const ByteView hash = reader.bytes(reader.be<std::uint16_t>());
    if (major != major_version || minor != minor_version || beacon.port == 0 ||
        hash.size() != sizeof(KeyHash) ||
        crypto_verify_64(hash.data(), hash_key(beacon.key, password).data()) != 0) {
        return std::nullopt;
    }
    return beacon;
}

}  // namespace xylem

#include "controlplane/mesh/dht/messages.hpp"

#include "common/address.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/session.hpp"

namespace xylem {
namespace {

constexpr std::uint8_t has_proof = 1;  // In a reply.
// Without the coordinates, which the padding takes to be this long.
constexpr std::size_t contact_size = 32 + 8 + 1 + 64;
constexpr std::size_t spare_coords = 8;

void write_record(WireWriter& writer, const DhtRecord& record) {
    writer.be<std::uint64_t>(record.seq).path(record.coords).bytes(record.signature);
}

DhtRecord read_record(WireReader& reader, const PublicKey& key) {
    return {key, reader.be<std::uint64_t>(), reader.path(), reader.array<sizeof(Signature)>()};
}

}  // namespace

RingPlace ring_place(const PublicKey& key) noexcept {
    return RingPlace{load_be<std::uint64_t>(key.data())} << 64 | load_be<std::uint64_t>(&key[8]);
}

RingPlace target_place(const PublicKey& target) noexcept {
    const Ipv6Address address = address_of(target);
    const bool is_subnet = target == partial_key_of(subnet_of(target));
    const std::size_t known = address[1] + 1U + (is_subnet ? 48 : 112);
    const bool is_whole = known >= 128 || (!is_subnet && target != partial_key_of(address));
    return is_whole ? ring_place(target) : ring_place(target) >> (128 - known) << (128 - known);
}

Bytes DhtRecord::signed_bytes(const PublicKey& root) const {
    return WireWriter()
        .bytes(bytes_of("xylem dht record 1"))
        .bytes(root)
        .be<std::uint64_t>(seq)
        .path(coords)
        .take();
}

Bytes DhtMessage::proved_bytes(const PublicKey& asker) const {
    return WireWriter()
        .bytes(bytes_of("xylem dht proof 1"))
        .bytes(asker)
        .be<std::uint64_t>(nonce)
        .bytes(sender.signed_bytes(root))
        .take();
}

std::optional<DhtMessage> decode_dht_message(const Traffic& traffic) {
    WireReader reader(traffic.payload);
    DhtMessage message{.is_reply = reader.array<native_prefix_size>()[1] == native_tag(NativeKind::dht_reply),
                       .flags = reader.be<std::uint8_t>(),
                       .nonce = reader.be<std::uint64_t>(),
                       .root = reader.array<sizeof(PublicKey)>(),
                       .sender = read_record(reader, *traffic.source)};
    bool fits =
        message.sender.coords.size() <= max_path_size && traffic.source_coords.size() <= max_path_size;
    if (!message.is_reply) {
        message.target = RingPlace{reader.be<std::uint64_t>()} << 64;
        message.target |= reader.be<std::uint64_t>();
    } else {
        if ((message.flags & has_proof) != 0) {
            message.proof = reader.array<sizeof(Signature)>();
        }
        while (!reader.rest().empty() && message.contacts.size() < DhtMessage::max_contacts) {
            const auto key = reader.array<sizeof(PublicKey)>();
            fits = message.contacts.emplace_back(read_record(reader, key)).coords.size() <= max_path_size &&
                   fits;
        }
    }
    return reader.ok() && fits ? std::optional(std::move(message)) : std::nullopt;
}

Bytes encode(const DhtMessage& message, std::size_t most) {
    WireWriter writer;
    writer.be<std::uint8_t>(static_cast<std::uint8_t>(SessionType::native))
        .be<std::uint8_t>(native_tag(message.is_reply ? NativeKind::dht_reply : NativeKind::dht_request))
        .be<std::uint16_t>(0)
        .be<std::uint8_t>(message.is_reply ? (message.proof ? has_proof : 0) : message.flags)
        .be<std::uint64_t>(message.nonce)
        .bytes(message.root);
    write_record(writer, message.sender);
    if (!message.is_reply) {
        Bytes request = writer.be<std::uint64_t>(static_cast<std::uint64_t>(message.target >> 64))
                            .be<std::uint64_t>(static_cast<std::uint64_t>(message.target))
                            .take();
        if ((message.flags & DhtMessage::wants_contacts) != 0) {
            const std::size_t contact = contact_size + spare_coords + message.sender.coords.size();
            request.resize(std::max(
                request.size(), (request.size() + sizeof(Signature) + DhtMessage::max_contacts * contact) /
                                    DhtMessage::max_gain));
        }
        return request;
    }
    Bytes reply = writer.bytes(message.proof ? ByteView(*message.proof) : ByteView()).take();
    for (const DhtRecord& contact : message.contacts) {
        if (reply.size() + contact_size + contact.coords.size() <= most) {
            write_record(writer.bytes(contact.key), contact);
            append(reply, writer.take());
        }
    }
    return reply;
}

}  // namespace xylem

#include "controlplane/mesh/wire/frames.hpp"

#include "common/wire/codec.hpp"

namespace xylem {
namespace {

using BloomFlags = std::array<std::uint8_t, std::tuple_size_v<BloomWords> / 8>;
constexpr std::uint64_t all_ones = ~std::uint64_t{0};

constexpr std::uint8_t flag_of(std::size_t word) noexcept {
    return static_cast<std::uint8_t>(0x80U >> word % 8);
}

template <typename Frame>
tl::expected<Frame, FrameError> if_finished(const WireReader& reader, Frame frame) {
    if (!reader.finished()) {
        return tl::make_unexpected(reader.ok() ? FrameError::spare_bytes : FrameError::truncated);
    }
    return frame;
}

// Here and below, braced initialisers run in order.
SigResponse read_grant(WireReader& reader) {
    return {{reader.varint(), reader.varint()}, reader.varint(), reader.array<64>()};
}

WireWriter& write_terms(WireWriter& writer, const SigResponse& grant) {
    return writer.varint(grant.request.seq).varint(grant.request.nonce).varint(grant.port);
}

}  // namespace

std::string_view describe(FrameError error) noexcept {
    switch (error) {
        case FrameError::truncated:
            return "a frame is cut short";
        case FrameError::spare_bytes:
            return "a frame has spare bytes";
        case FrameError::port_zero:
            return "a tree record has port 0 but is not a root's";
        case FrameError::contradictory_bloom_flags:
            return "a bloom filter calls a word both empty and full";
        case FrameError::bad_signature:
            break;
    }
    return "a tree signature is wrong";
}

tl::expected<SigRequest, FrameError> decode_sig_request(ByteView body) {
    WireReader reader(body);
    return if_finished(reader, SigRequest{reader.varint(), reader.varint()});
}

tl::expected<SigResponse, FrameError> decode_sig_response(ByteView body) {
    WireReader reader(body);
    return if_finished(reader, read_grant(reader));
}

tl::expected<Announce, FrameError> decode_announce(ByteView body) {
    WireReader reader(body);
    const Announce announce{reader.array<32>(), reader.array<32>(), read_grant(reader), reader.array<64>()};
    if (reader.ok() && announce.grant.port == 0 && !announce.is_root()) {
        return tl::make_unexpected(FrameError::port_zero);
    }
    return if_finished(reader, announce);
}

tl::expected<BloomWords, FrameError> decode_bloom(ByteView body) {
    WireReader reader(body);
    const auto zeros = reader.array<sizeof(BloomFlags)>();
    const auto ones = reader.array<sizeof(BloomFlags)>();
    BloomWords words{};
    for (std::size_t word = 0; word < words.size(); ++word) {
        const bool empty = (zeros[word / 8] & flag_of(word)) != 0;
        const bool full = (ones[word / 8] & flag_of(word)) != 0;
        if (empty && full) {
            return tl::make_unexpected(FrameError::contradictory_bloom_flags);
        }
        if (!empty) {
            words[word] = full ? all_ones : reader.be<std::uint64_t>();
        }
    }
    return if_finished(reader, words);
}

tl::expected<LookupFrame, FrameError> decode_lookup(ByteView body) {
    WireReader reader(body);
    return if_finished(reader, LookupFrame{reader.array<32>(), reader.array<32>(), reader.path()});
}

tl::expected<NotifyFrame, FrameError> decode_notify(ByteView body) {
    WireReader reader(body);
    return if_finished(reader,
                       NotifyFrame{reader.path(), reader.varint(), reader.array<32>(), reader.array<32>(),
                                   reader.varint(), reader.path(), reader.array<64>()});
}

tl::expected<BrokenFrame, FrameError> decode_broken(ByteView body) {
    WireReader reader(body);
    return if_finished(reader,
                       BrokenFrame{reader.path(), reader.varint(), reader.array<32>(), reader.array<32>()});
}

Bytes encode(const SigRequest& request) {
    return WireWriter().varint(request.seq).varint(request.nonce).take();
}

Bytes encode(const SigResponse& response) {
    WireWriter writer;
    return write_terms(writer, response).bytes(response.parent_signature).take();
}

Bytes encode(const Announce& announce) {
    WireWriter writer;
    write_terms(writer.bytes(announce.node).bytes(announce.parent), announce.grant);
    return writer.bytes(announce.grant.parent_signature).bytes(announce.node_signature).take();
}

Bytes encode(const BloomWords& words) {
    std::array<std::uint8_t, 2 * sizeof(BloomFlags) + sizeof(BloomWords)> body{};
    std::size_t size = 2 * sizeof(BloomFlags);
    for (std::size_t word = 0; word < words.size(); ++word) {
        if (words[word] == 0) {
            body[word / 8] |= flag_of(word);
        } else if (words[word] == all_ones) {
            body[sizeof(BloomFlags) + word / 8] |= flag_of(word);
        } else {
            store_be<std::uint64_t>(&body[size], words[word]);
            size += sizeof(std::uint64_t);
        }
    }
    return to_bytes(ByteView(body).first(size));
}

Bytes encode(const LookupFrame& lookup) {
    return WireWriter().bytes(lookup.source).bytes(lookup.target).path(lookup.source_coords).take();
}

Bytes encode(const NotifyFrame& notify) {
    WireWriter writer;
    writer.path(notify.route).varint(notify.watermark).bytes(notify.responder).bytes(notify.requester);
    return writer.varint(notify.seq).path(notify.coords).bytes(notify.signature).take();
}

Bytes encode(const BrokenFrame& broken) {
    WireWriter writer;
    writer.path(broken.route).varint(broken.watermark);
    return writer.bytes(broken.source).bytes(broken.destination).take();
}

Bytes tree_signed_bytes(const PublicKey& node, const PublicKey& parent, const SigResponse& grant) {
    WireWriter writer;
    return write_terms(writer.bytes(node).bytes(parent), grant).take();
}

Bytes notify_signed_bytes(std::uint64_t seq, PathView coords) {
    return WireWriter().varint(seq).path(coords).take();
}

}  // namespace xylem

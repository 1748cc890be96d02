#pragma once

#include <utility>
#include <variant>

#include "common/shm/byte_ring.hpp"

// Rings of typed messages. A message is a plain struct, its header, and then any bytes, its payload. `Header`
// is that struct, or a std::variant of those that the ring carries.
namespace xylem {

template <typename Header, std::size_t Capacity>
struct Ring : ByteRing<Capacity> {};

template <typename Header>
struct RingMessage {
    Header header;
    ByteView payload;
};

namespace ring_codec {

template <typename Header>
inline constexpr std::size_t size_of = std::is_empty_v<Header> ? 0 : sizeof(Header);

template <typename Header>
struct Codec {
    static RawMessage encode(const Header& header) noexcept {
        return {0, plain_bytes(header).first(size_of<Header>)};
    }
    static std::optional<RingMessage<Header>> decode(const RawMessage& raw) noexcept {
        if (raw.kind != 0 || raw.body.size() < size_of<Header>) {
            return std::nullopt;
        }
        RingMessage<Header> message{{}, raw.body.subspan(size_of<Header>)};
        if constexpr (!std::is_empty_v<Header>) {
            message.header = load_plain<Header>(raw.body.data());
        }
        return message;
    }
};

// The kind on the ring is the index in the variant.
template <typename... Headers>
struct Codec<std::variant<Headers...>> {
    using Any = std::variant<Headers...>;

    template <typename Header>
    static RawMessage encode(const Header& header) noexcept {
        constexpr std::size_t kind = Any(std::in_place_type<Header>).index();
        return {kind, Codec<Header>::encode(header).body};
    }
    static RawMessage encode(const Any& any) noexcept {
        return std::visit([](const auto& header) { return encode(header); }, any);
    }

    static std::optional<RingMessage<Any>> decode(const RawMessage& raw) noexcept {
        static constexpr std::array decoders{&decode_as<Headers>...};
        return raw.kind < decoders.size() ? decoders[raw.kind](raw.body) : std::nullopt;
    }

private:
    template <typename Header>
    static std::optional<RingMessage<Any>> decode_as(ByteView body) noexcept {
        const auto message = Codec<Header>::decode({0, body});
        return message ? std::optional(RingMessage<Any>{message->header, message->payload}) : std::nullopt;
    }
};

}  // namespace ring_codec

template <typename Header>
class RingWriter {
public:
    template <std::size_t Capacity>
    explicit RingWriter(Ring<Header, Capacity>& ring) noexcept : bytes_(ring) {}

    // For a message of any kind.
    [[nodiscard]] bool has_room(std::size_t payload_size) noexcept {
        return bytes_.has_room(sizeof(Header) + payload_size);
    }

    // False if the ring is full. Nothing shows until publish().
    template <typename Kind>
    [[nodiscard]] bool push(const Kind& header, ByteView payload = {}) noexcept {
        const RawMessage raw = ring_codec::Codec<Header>::encode(header);
        return bytes_.push(raw.kind, raw.body, payload);
    }

    // True if there was something new, so that the consumer's doorbell should ring.
    bool publish() noexcept { return bytes_.publish(); }

private:
    ByteRingWriter bytes_;
};

template <typename Header>
class RingReader {
public:
    template <std::size_t Capacity>
    explicit RingReader(Ring<Header, Capacity>& ring) noexcept : bytes_(ring) {}

    // Takes note of what has been published; pop() goes no further. True if anything waits.
    bool refresh() noexcept { return bytes_.refresh(); }

    // The header is a copy, and the payload stays valid until release(). What makes no sense is skipped, and
    // counted.
    std::optional<RingMessage<Header>> pop() noexcept {
        while (const std::optional<RawMessage> raw = bytes_.pop()) {
            if (auto message = ring_codec::Codec<Header>::decode(*raw)) [[likely]] {
                return message;
            }
            ++undecodable_;
        }
        return std::nullopt;
    }

    // Gives the space of the popped messages back to the producer.
    void release() noexcept { bytes_.release(); }
    // All that has been published so far.
    void discard() noexcept { bytes_.discard(); }

    [[nodiscard]] std::uint64_t corruptions() const noexcept { return bytes_.corruptions() + undecodable_; }

private:
    ByteRingReader bytes_;
    std::uint64_t undecodable_ = 0;
};

}  // namespace xylem

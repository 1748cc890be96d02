#pragma once

#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"

// The header compression of lane version 2, as specified in docs/wire-formats.md. A frame of session data is
// a header and the session's ciphertext. Six bytes of that header, the sequence, change from frame to frame.
// A label stands for the rest: port list, coordinates, keys, watermark, and the name of the session's key.
namespace xylem {

// 22 bits. Under one key and channel of a lane, it never gets a second meaning.
using Label = std::uint32_t;
inline constexpr int label_bits = 22;
inline constexpr Label no_label = 0;
inline constexpr std::size_t label_size = 3;

// A native frame's flow and the low four bytes of its counter, or a stock frame's nonce.
struct Sequence {
    static Sequence of(std::uint64_t number) noexcept {
        return {load_array<6>(plain_bytes(swap_bytes(number << 16)).data())};
    }
    [[nodiscard]] std::uint16_t flow() const noexcept { return load_be<std::uint16_t>(bytes.data()); }
    [[nodiscard]] std::uint64_t number() const noexcept {
        return std::uint64_t{load_be<std::uint32_t>(bytes.data())} << 16 | load_be<std::uint16_t>(&bytes[4]);
    }

    std::array<std::uint8_t, 6> bytes{};
};

// A label on the wire, behind two bits whose meaning depends on the place.
struct LabelField {
    static constexpr std::uint8_t is_frame = 0x80;    // It starts a record: a labelled frame...
    static constexpr std::uint8_t has_size = 0x40;    // ...that is not the last.
    static constexpr std::uint8_t is_unknown = 0x80;  // In a reply.

    static Label read(const std::uint8_t* from) noexcept {
        return (Label{from[0]} << 16 | load_be<std::uint16_t>(from + 1)) & ((1U << label_bits) - 1);
    }
    static std::uint8_t* write(std::uint8_t* to, Label label, std::uint8_t flags = 0) noexcept {
        to[0] = static_cast<std::uint8_t>(flags | label >> 16);
        store_be<std::uint16_t>(to + 1, static_cast<std::uint16_t>(label));
        return to + label_size;
    }
};

inline constexpr std::size_t labelled_record_size = label_size + sizeof(Sequence);

// The header of a frame of session data, taken apart.
struct FrameHeader {
    // The part that a label stands for is these two.
    ByteView prefix;                 // All before a native frame's flow or a stock frame's nonce.
    std::uint64_t native_infix = 0;  // The eight bytes between flow and sequence, as they lie in memory.

    bool is_native = false;
    Sequence sequence{};
    std::size_t size = 0;  // The ciphertext starts here.

    // From the start of a frame. False for anything but session data.
    bool read(ByteView frame) noexcept;
    // From a whole frame, which must have some ciphertext too.
    bool read_with_payload(ByteView frame) noexcept { return read(frame) && size < frame.size(); }
};

// What a label stands for.
class StoredHeader {
public:
    static constexpr std::size_t max_prefix = 150;  // So 81 bytes of coordinates and port list.
    static constexpr std::size_t max_size = max_prefix + NativeHeader::size - 2;

    void assign(const FrameHeader& header) noexcept {
        native_infix_ = header.native_infix;
        is_native_ = header.is_native;
        size_ = static_cast<std::uint8_t>(header.prefix.size());
        put_bytes(prefix_.data(), header.prefix);
    }
    // The prefix settles the kind of session.
    [[nodiscard]] bool matches(const FrameHeader& header) const noexcept {
        return native_infix_ == header.native_infix && same_bytes({prefix_.data(), size_}, header.prefix);
    }

    // The whole header of the frame with this sequence.
    [[nodiscard]] std::size_t size_with(const Sequence& sequence) const noexcept {
        return size_ + (is_native_ ? NativeHeader::size - 2 : varint_size(sequence.number()));
    }
    std::uint8_t* write(std::uint8_t* to, const Sequence& sequence) const noexcept {
        to = put_bytes(to, {prefix_.data(), size_});
        if (!is_native_) {
            return put_varint(to, sequence.number());
        }
        to = put_bytes(put_bytes(to, ByteView(sequence.bytes).first<2>()), plain_bytes(native_infix_));
        return put_bytes(to, ByteView(sequence.bytes).last<4>());
    }

private:
    std::uint64_t native_infix_;
    bool is_native_;
    std::uint8_t size_;
    std::array<std::uint8_t, max_prefix> prefix_;
};

inline bool FrameHeader::read(ByteView frame) noexcept {
    Traffic traffic;
    if (!parse_traffic(frame.subspan(port_list_size(frame)), traffic)) {
        return false;
    }
    const std::uint8_t* payload = traffic.payload.data();
    is_native = traffic.payload.size() >= NativeHeader::size &&
                is_type(traffic.payload, SessionType::native) && payload[1] == native_tag(NativeKind::data);
    if (is_native) [[likely]] {
        prefix = {frame.data(), payload + 2};
        native_infix = load_native<std::uint64_t>(payload + 4);
        sequence = Sequence::of(std::uint64_t{load_be<std::uint16_t>(payload + 2)} << 32 |
                                load_be<std::uint32_t>(payload + 12));
        size = prefix.size() + NativeHeader::size - 2;
        return true;
    }
    if (!is_type(traffic.payload, SessionType::stock_data)) {
        return false;
    }
    // The two key numbers, then the nonce, which must come out of the sequence as it went in.
    ByteView rest = traffic.payload.subspan(1);
    std::uint64_t nonce = 0;
    std::size_t used = 0;
    for (int field = 0; field < 3 && (field == 0 || used != 0); ++field) {
        rest = rest.subspan(used);
        used = get_varint(rest, nonce);
    }
    prefix = {frame.data(), rest.data()};
    native_infix = 0;
    sequence = Sequence::of(nonce);
    size = prefix.size() + used;
    return used == varint_size(nonce) && nonce >> 48 == 0;
}

// A receiver's answer to labels that were offered, or used though it does not know them.
struct LabelReply {
    static constexpr std::size_t head_size = 4;
    static constexpr std::size_t max_labels = 4;
    static constexpr std::size_t max_size = head_size + max_labels * label_size;

    // The key that they came under, by the short index that the replier seals with; and their channel.
    static void write_head(std::uint8_t* to, std::uint32_t index, std::uint8_t channel) noexcept {
        store_be<std::uint32_t>(to, index << 8 | channel);
    }
    // For up to max_size bytes, and at least head_size.
    static LabelReply read(ByteView body) noexcept {
        LabelReply reply{load_be<std::uint32_t>(body.data()) >> 8, body[3],
                         static_cast<std::uint8_t>((body.size() - head_size) / label_size)};
        put_bytes(reply.fields.data(), body.subspan(head_size));
        return reply;
    }

    std::uint32_t index = 0;
    std::uint8_t channel = 0;
    std::uint8_t count = 0;
    std::array<std::uint8_t, max_labels * label_size> fields{};
};

}  // namespace xylem

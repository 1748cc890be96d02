#include "controlplane/daemon/pcapng.hpp"

#include "common/wire/codec.hpp"

namespace xylem::pcapng {
namespace {

enum class BlockType : std::uint32_t { interface = 1, packet = 6, section = 0x0a0d0d0a };

WireWriter& put_padded(WireWriter& writer, ByteView bytes) {
    static constexpr std::array<std::uint8_t, 3> zeros{};
    return writer.bytes(bytes).bytes(ByteView(zeros).first(-bytes.size() % 4));
}

WireWriter& put_option(WireWriter& writer, std::uint16_t code, ByteView value) {
    return put_padded(writer.be<std::uint16_t>(code).be<std::uint16_t>(value.size()), value);
}

// `body` has options, which this ends.
Bytes block(BlockType type, WireWriter& body) {
    const Bytes content = put_option(body, 0, {}).take();
    const std::size_t size = content.size() + 12;
    return WireWriter()
        .be<std::uint32_t>(static_cast<std::uint32_t>(type))
        .be<std::uint32_t>(size)
        .bytes(content)
        .be<std::uint32_t>(size)
        .take();
}

}  // namespace

Bytes section(std::string_view application) {
    constexpr std::uint16_t user_application = 4;
    WireWriter body;
    // The byte-order mark, version 1.0, and a length that is not known.
    body.be<std::uint32_t>(0x1a2b3c4d).be<std::uint16_t>(1).be<std::uint16_t>(0).be<std::uint64_t>(~0ULL);
    return block(BlockType::section, put_option(body, user_application, bytes_of(application)));
}

Bytes interface(LinkType type, std::uint32_t snap_length, std::string_view name) {
    constexpr std::uint16_t name_option = 2;
    constexpr std::uint16_t resolution_option = 9;
    constexpr std::array<std::uint8_t, 1> nanoseconds{9};
    WireWriter body;
    body.be<std::uint16_t>(static_cast<std::uint16_t>(type))
        .be<std::uint16_t>(0)
        .be<std::uint32_t>(snap_length);
    put_option(body, name_option, bytes_of(name));
    return block(BlockType::interface, put_option(body, resolution_option, nanoseconds));
}

Bytes packet(std::uint32_t interface, Duration time, std::uint32_t direction, std::uint32_t length,
             ByteView captured) {
    constexpr std::uint16_t flags_option = 2;
    WireWriter body;
    body.be<std::uint32_t>(interface)
        .be<std::uint64_t>(time / 1ns)
        .be<std::uint32_t>(captured.size())
        .be<std::uint32_t>(length);
    put_padded(body, captured);
    return block(BlockType::packet,
                 put_option(body, flags_option, WireWriter().be<std::uint32_t>(direction).take()));
}

}  // namespace xylem::pcapng

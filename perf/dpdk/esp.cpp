#include "perf/dpdk/esp.hpp"

#include <netinet/in.h>

#include "common/failure.hpp"

namespace xylem {
namespace {

constexpr std::uint32_t inbound_spi = 1;
constexpr std::uint8_t inbound_network = 1;

constexpr std::size_t esp_offset = ethernet_header_size + ipv4_header_size;
constexpr std::size_t esp_header_size = 8;  // The SPI and the sequence number.
constexpr std::size_t esp_iv_size = 8;
constexpr std::size_t esp_payload_offset = esp_offset + esp_header_size + esp_iv_size;
constexpr std::size_t esp_trailer_size = 2;  // The length of the padding, and the next header.

}  // namespace

Esp::Association Esp::parse_association(std::string_view hex) {
    const std::optional<Bytes> bytes = from_hex(hex);
    if (!bytes || bytes->size() != sizeof(SecretKey) + sizeof(Association::salt)) {
        throw Failure("an ESP key with its salt is 72 hex digits");
    }
    return {Aead(load_array<sizeof(SecretKey)>(bytes->data())),
            load_be<std::uint32_t>(&(*bytes)[sizeof(SecretKey)])};
}

Esp::Esp(TestPackets& packets, std::string_view inbound, std::string_view outbound)
    : packets_(packets), inbound_(parse_association(inbound)), outbound_(parse_association(outbound)) {}

Bytes Esp::wrap(ByteView packet) {
    Bytes plain = to_bytes(packet);
    std::uint8_t padding = 0;
    while ((plain.size() + esp_trailer_size) % 4 != 0) {
        plain.push_back(++padding);
    }
    append(plain, std::array<std::uint8_t, esp_trailer_size>{padding, IPPROTO_IPIP});

    Bytes frame(esp_payload_offset + plain.size() + tag_size);
    std::uint8_t* esp = put_ipv4_header(put_ethernet_header(frame.data()),
                                        frame.size() - ethernet_header_size, IPPROTO_ESP, inbound_network);
    store_be<std::uint32_t>(esp, inbound_spi);
    store_be<std::uint32_t>(esp + 4, ++sequence_);
    store_be<std::uint64_t>(esp + esp_header_size, sequence_);
    inbound_.cipher.seal({inbound_.salt, sequence_}, {esp, esp_header_size}, plain,
                         &frame[esp_payload_offset]);
    return frame;
}

std::size_t Esp::count(Burst frames) {
    for (const rte_mbuf* frame : frames) {
        if (packets_.is_sampled()) {
            check(frame_in(frame));
        }
    }
    return frames.size();
}

void Esp::check(ByteSpan frame) {
    if (frame.size() < esp_payload_offset + esp_trailer_size + tag_size) {
        throw Failure("a frame from the relay is too short for ESP");
    }
    const ByteSpan sealed = frame.subspan(esp_payload_offset);
    const Nonce nonce{outbound_.salt, load_be<std::uint64_t>(&frame[esp_offset + esp_header_size])};
    if (!outbound_.cipher.open(nonce, frame.subspan(esp_offset, esp_header_size), sealed, sealed.data())) {
        throw Failure("an ESP packet from the relay does not open");
    }
    const std::size_t padded = sealed.size() - tag_size - esp_trailer_size;
    packets_.check(sealed.first(padded - std::min<std::size_t>(padded, sealed[padded])));
}

}  // namespace xylem

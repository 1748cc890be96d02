#pragma once

#include "common/shm/entries.hpp"
#include "common/wire/lane.hpp"
#include "common/wire/traffic.hpp"
#include "perf/dpdk/memif.hpp"
#include "perf/dpdk/packets.hpp"

namespace xylem {

// Our end of a lane, and all that knows the format of its datagrams. It does far less than a Lane, so as to
// outrun one: it keeps one key, trusts the router not to replay, and only answers.
class LaneEnd {
public:
    LaneEnd(Memif& memif, TestPackets& packets, std::uint16_t udp_port)
        : memif_(memif), packets_(packets), udp_port_(udp_port) {}

    // It stays with the first key that seals.
    void set_keys(const LaneEntry& entry);
    void set_path(const LanePath& path) { path_ = path; }
    [[nodiscard]] bool has_path() const noexcept { return path_.has_value(); }
    // Whether the router has found that the lane works, and carries full-size datagrams.
    [[nodiscard]] bool is_up() const noexcept { return has_had_heartbeat_ && has_had_full_probe_; }

    // The traffic header of the frames that this end sends, or should receive.
    void send_as(const Traffic& header) { header_ = encode_traffic(header); }
    void expect(const Traffic& header) {
        source_ = *header.source;
        destination_ = *header.destination;
    }

    // An Ethernet frame with a datagram that holds this packet alone. It needs seal() each time it is sent.
    Bytes wrap(ByteView packet);
    void seal(ByteSpan frame) noexcept;
    // Answers what asks for it, and returns how many packets the datagram holds.
    std::size_t open(ByteView datagram);

private:
    struct Key {
        Aead opener;
        Aead sealer;
        std::uint32_t remote_index = 0;
    };

    [[nodiscard]] Bytes frame_for(ByteView records) const;
    void seal(ByteView records, ByteSpan frame) noexcept;
    void answer(RecordKind kind, Stamp stamp);
    void check(const Traffic& traffic);

    Memif& memif_;
    TestPackets& packets_;
    std::uint16_t udp_port_;
    std::optional<Key> key_;
    std::optional<LanePath> path_;
    std::uint64_t counter_ = 0;
    bool has_had_heartbeat_ = false;
    bool has_had_full_probe_ = false;
    Bytes header_;
    PublicKey source_{};
    PublicKey destination_{};
    std::map<std::size_t, Bytes> records_by_frame_size_;
    std::array<std::uint8_t, RTE_MBUF_DEFAULT_DATAROOM> plain_{};
};

}  // namespace xylem

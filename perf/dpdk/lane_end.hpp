#pragma once

#include "common/shm/entries.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/label.hpp"
#include "common/wire/lane.hpp"
#include "perf/dpdk/memif.hpp"
#include "perf/dpdk/packets.hpp"

namespace xylem {

// Our end of a lane, and all that knows the format of its datagrams. It does far less than a Lane, so as to
// outrun one: it speaks only version 2 with covered headers, keeps one key and one label, and has no timers.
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

    // Names the one session whose frames this end sends or receives, by its traffic header.
    void set_session(const Traffic& traffic);
    // Sends a keepalive with its whole header, which offers the router a label for it.
    void offer_label();
    // Whether the router has acknowledged ours, or we the router's.
    [[nodiscard]] bool has_label() const noexcept { return label_ != no_label; }

    // An Ethernet frame whose datagram holds this packet alone, under the label. It still needs seal().
    Bytes wrap(ByteView packet);
    void seal(ByteSpan frame) noexcept;
    // Answers what asks for it, and returns how many of the session's packets the datagram holds.
    std::size_t open(ByteView datagram);

private:
    struct Key {
        Aead opener;
        Aead sealer;
        std::uint32_t remote_index = 0;
    };

    [[nodiscard]] Bytes frame_for(ByteView records, ByteView passed) const;
    void send(RecordKind kind, ByteView body, ByteView passed = {});

    // These three return whether the frame holds a packet.
    bool take_labelled_frame(std::uint8_t first, WireReader& records, WireReader& passed);
    bool take_split_frame(ByteView body, std::uint8_t channel, WireReader& passed);
    bool take_ciphertext(ByteView ciphertext);

    void take_control_record(RecordKind kind, ByteView body, const LaneHeader& header);

    Memif& memif_;
    TestPackets& packets_;
    std::uint16_t udp_port_;
    std::optional<Key> key_;
    std::optional<LanePath> path_;
    std::uint64_t counter_ = 0;
    bool has_had_heartbeat_ = false;
    bool has_had_full_probe_ = false;

    Bytes session_header_;
    Label label_ = no_label;
    std::uint32_t frames_made_ = 0;
    std::array<std::uint8_t, RTE_MBUF_DEFAULT_DATAROOM> records_{};
};

}  // namespace xylem

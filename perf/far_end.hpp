#pragma once

#include <functional>

#include "common/crypto/random.hpp"
#include "common/shm/table_writer.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/port/underlay.hpp"

namespace xylem {

void append_record(Bytes& records, RecordKind kind, ByteView body);

// The other end of one lane of a Rig: it makes datagrams for the workers and opens theirs.
class FarEnd {
public:
    using RecordHandler = std::function<void(FarEnd& end, RecordKind kind, ByteView body)>;

    static constexpr std::size_t header_size = ethernet_header_size + underlay_overhead(true);

    FarEnd(TreePort port, std::uint64_t dataplane_start, Random& random);

    [[nodiscard]] TreePort port() const noexcept { return port_; }
    // Never the tree port, so that a mix-up shows.
    [[nodiscard]] LaneId lane_id() const noexcept { return entry.lane.id; }
    void publish(TableWriter& tables) const noexcept;
    // Which far end an Ethernet frame from the router is for.
    static TreePort addressee(ByteView frame);

    // An Ethernet frame with these records, under the next counter of the channel.
    Bytes seal(ByteView records, std::uint8_t channel = 0);
    // Throws unless the frame opens and holds whole records.
    void open(ByteView frame, const RecordHandler& handle);

    LaneEntry lane;             // As the router knows its lane...
    PeerEntry entry;            // ...and this peer.
    bool answers = true;        // Whether the rig answers probes and heartbeats in its name...
    std::uint64_t skipped = 0;  // ...and with which count.

private:
    TreePort port_;
    Aead sealer_;
    Aead opener_;
    std::array<std::uint64_t, 256> counters_{};
};

}  // namespace xylem

#pragma once

#include <functional>
#include <map>

#include "common/crypto/random.hpp"
#include "common/shm/table_writer.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/label.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/port/underlay.hpp"

namespace xylem {

void append_record(Bytes& records, RecordKind kind, ByteView body);

// The other end of one lane of a Rig: it makes datagrams for the workers and opens theirs. It is a second
// implementation of the format, plain and slow, and its tables have no limits.
class FarEnd {
public:
    // It gets every frame and fragment as version 1 would have carried it.
    using RecordHandler = std::function<void(FarEnd& end, RecordKind kind, ByteView body)>;

    static constexpr std::size_t header_size = ethernet_header_size + underlay_overhead(true);
    static constexpr Features newest = lane_features(LaneCover::headers);

    FarEnd(TreePort port, std::uint64_t dataplane_start, Random& random, Features features = newest);

    [[nodiscard]] TreePort port() const noexcept { return port_; }
    // Never the tree port, so that a mix-up shows.
    [[nodiscard]] LaneId lane_id() const noexcept { return entry.lane.id; }
    [[nodiscard]] LaneVersion version() const noexcept {
        return lane_version_of(lane.keys.slots[0].features);
    }
    void publish(TableWriter& tables) const noexcept;
    // Which far end an Ethernet frame from the router is for.
    static TreePort addressee(ByteView frame);

    // An Ethernet frame with these records, under the next counter of the channel.
    Bytes seal(ByteView records, std::uint8_t channel = 0, ByteView passed = {});
    // The same for frames, each under a label if the router has acknowledged one, and offering one if not.
    // Channels may be used side by side.
    Bytes seal_frames(std::span<const Bytes> frames, std::uint8_t channel = 0);

    // Throws unless the frame opens and holds whole records, and no label changes its meaning. Returns the
    // records that answer the labels in it.
    Bytes open(ByteView frame, const RecordHandler& handle);
    void forget_labels() { received_labels_.clear(); }

    LaneEntry lane;             // As the router knows its lane...
    PeerEntry entry;            // ...and this peer.
    bool answers = true;        // Whether the rig answers probes and heartbeats in its name...
    std::uint64_t skipped = 0;  // ...and with which count.
    bool takes_labels = true;

private:
    struct Channel {
        std::uint64_t counter = 0;
        std::map<std::pair<Bytes, std::uint64_t>, Label> labels;
        std::vector<bool> is_acknowledged{false};    // By label.
        std::pair<std::uint64_t, Label> last_offer;  // With the counter of its datagram.
    };
    struct Reading;

    void append_frame(Bytes& records, Bytes& passed, ByteView frame, bool is_last, Channel& channel);
    void take_labelled_frame(Reading& reading, std::uint8_t first);
    void take_record(Reading& reading, RecordKind kind);
    void learn(Reading& reading, Label label, ByteView covered);
    void reply(Reading& reading, Label label, std::uint8_t flags) const;
    void take_reply(ByteView body);

    TreePort port_;
    Aead sealer_;
    Aead opener_;
    std::vector<Channel> channels_ = std::vector<Channel>(max_workers + 1);  // The last is for probes.
    std::map<std::pair<std::uint8_t, Label>, StoredHeader> received_labels_;
};

}  // namespace xylem

#include "controlplane/router/checkpoint.hpp"

#include "common/shm/messages.hpp"
#include "common/wire/codec.hpp"

// Only the same build on the same boot reads it, so values go as they are in memory.
namespace xylem {
namespace {

struct CheckpointWriter {
    WireWriter wire;

    void operator()(const auto& value) { wire.bytes(plain_bytes(value)); }
    void operator()(const std::string& text) { wire.varint(text.size()).bytes(bytes_of(text)); }
    template <typename Value>
    void operator()(const std::optional<Value>& value) {
        wire.be<std::uint8_t>(value ? 1 : 0).bytes(plain_bytes(value.value_or(Value())));
    }
};

struct CheckpointReader {
    WireReader wire;

    template <typename Value>
    void operator()(Value& value) {
        value = std::bit_cast<Value>(wire.array<sizeof(Value)>());
    }
    void operator()(std::string& text) {
        const ByteView bytes = wire.bytes(wire.varint());
        text.assign(bytes.begin(), bytes.end());
    }
    template <typename Value>
    void operator()(std::optional<Value>& value) {
        const bool is_there = wire.be<std::uint8_t>() != 0;
        (*this)(value.emplace());
        if (!is_there) {
            value.reset();
        }
    }
};

void visit_peering(auto& peering, auto& visitor) {
    auto& lane = peering.lane;
    std::apply(
        [&](auto&... field) { (visitor(field), ...); },
        std::tie(peering.port, peering.id, peering.uri, peering.fixed_cost, peering.rate, lane.peering_id,
                 lane.remote_peering_id, lane.announced, lane.endpoints.local, lane.endpoints.remote));
}

}  // namespace

Bytes encode(const Checkpoint& checkpoint) {
    CheckpointWriter write;
    write(checkpoint.tree.refresh_at);
    write.wire.varint(checkpoint.peerings.size());
    for (const PeeringCheckpoint& peering : checkpoint.peerings) {
        visit_peering(peering, write);
    }
    for (const Announce& record : checkpoint.tree.records) {
        write(record);
    }
    return write.wire.take();
}

Checkpoint decode_checkpoint(ByteView bytes) {
    CheckpointReader read{WireReader(bytes)};
    Checkpoint checkpoint;
    read(checkpoint.tree.refresh_at);
    checkpoint.peerings.resize(std::min<std::uint64_t>(read.wire.varint(), max_peers));
    for (PeeringCheckpoint& peering : checkpoint.peerings) {
        visit_peering(peering, read);
    }
    while (!read.wire.rest().empty()) {
        read(checkpoint.tree.records.emplace_back());
    }
    return read.wire.ok() ? checkpoint : Checkpoint();
}

}  // namespace xylem

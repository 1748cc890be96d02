#include "common/shm/table_writer.hpp"

namespace xylem {
namespace {

void note_use(SharedValue<std::uint64_t>& used, std::uint64_t index) noexcept {
    used.store(std::max(used.load(), index + 1));
}

}  // namespace

void TableWriter::publish(const ForwardingTable& table) noexcept {
    const std::uint64_t generation = tables_.forwarding_generation.load(std::memory_order_relaxed) + 1;
    ForwardingCopy& copy = tables_.forwarding[generation % 2];
    const std::size_t count = std::min(table.hops.size(), copy.hops.size());
    for (std::size_t i = 0; i < count; ++i) {
        const NextHop& hop = table.hops[i];
        copy.hops[i].store(
            {hop.peer, static_cast<std::uint8_t>(hop.cost_is_fixed), hop.cost, StoredPath::of(hop.coords)});
    }
    copy.head.store({static_cast<std::uint32_t>(count), StoredPath::of(table.coords)});
    tables_.forwarding_generation.store(generation, std::memory_order_release);
}

void TableWriter::publish(TreePort port, const PeerEntry& entry) noexcept {
    note_use(tables_.peers_used, port);
    tables_.peers[port].store(entry);
    record(port);
}

void TableWriter::publish(LaneId lane, const LaneEntry& entry) noexcept {
    note_use(tables_.lanes_used, lane);
    tables_.lanes[lane].store(entry);
    record(Journal::lane_flag | lane);
}

void TableWriter::publish(SessionSlot slot, const SessionEntry& entry) noexcept {
    note_use(tables_.sessions_used, slot);
    tables_.sessions[slot].store(entry);
    record(Journal::session_flag | slot);
}

void TableWriter::publish(FaceId face, const FaceEntry& entry) noexcept {
    note_use(tables_.faces_used, face);
    tables_.faces[face].store(entry);
    record(Journal::face_flag | face);
}

void TableWriter::record(std::uint32_t change) noexcept {
    Journal& journal = tables_.journal;
    const std::uint64_t length = journal.length.load(std::memory_order_relaxed);
    journal.changes[length % journal.changes.size()].store(change, std::memory_order_release);
    journal.length.store(length + 1, std::memory_order_release);
}

}  // namespace xylem

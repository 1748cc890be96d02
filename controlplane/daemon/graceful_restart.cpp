#include "controlplane/daemon/graceful_restart.hpp"

namespace xylem {
namespace {

// Calls `visit` with each that may be in use. It gets a free entry for one that was being written.
template <typename Index, typename Entry, std::size_t Size>
void visit_entries(const std::array<SeqLock<Entry>, Size>& table, const SharedValue<std::uint64_t>& used,
                   const auto& visit) {
    for (std::size_t index = 0; index < std::min<std::uint64_t>(used.load(), Size); ++index) {
        Entry entry;
        visit(static_cast<Index>(index), table[index].load(entry) ? entry : Entry());
    }
}

}  // namespace

RecoveredState GracefulRestart::recover_state() const {
    const Tables& tables = memory_.tables;
    RecoveredState left{decode_checkpoint(memory_.handover.checkpoint.load()),
                        memory_.handover.last_serial.load()};
    visit_entries<TreePort>(tables.peers, tables.peers_used, [&](TreePort port, const PeerEntry& entry) {
        if (port != 0 && entry.id != 0) {
            left.peers[port] = entry;
        }
    });
    visit_entries<LaneId>(tables.lanes, tables.lanes_used, [&](LaneId id, const LaneEntry& entry) {
        if (id != 0 && entry.serial != 0 && memory_.lanes[id].datagram_size.load() != 0) {
            left.lanes[id] = entry;
        }
    });
    visit_entries<SessionSlot>(tables.sessions, tables.sessions_used,
                               [&](SessionSlot slot, const SessionEntry& entry) {
                                   if (entry.id != 0) {
                                       left.sessions[slot] = entry;
                                   }
                               });
    return left;
}

void GracefulRestart::take_over(Workers& workers, LanePaths& lane_paths) {
    memory_.handover.epoch.advance();
    if (memory_.handover.epoch.load() == 1) {
        return;
    }
    // One of them may have crashed the last control plane. Lanes tell their state, and the rest is reported
    // again.
    workers.discard_events();
    const RecoveredState left = recover_state();
    router_.adopt(left);

    const Tables& tables = memory_.tables;
    visit_entries<TreePort>(tables.peers, tables.peers_used, [&](TreePort port, const PeerEntry&) {
        if (!router_.peerings().all().contains(port)) {
            workers.tables().publish(port, PeerEntry());
        }
    });
    visit_entries<LaneId>(tables.lanes, tables.lanes_used, [&](LaneId id, const LaneEntry& entry) {
        if (router_.peerings().has_lane(id)) {
            lane_paths.adopt(id, entry.path);
        } else {
            workers.tables().publish(id, LaneEntry());
        }
    });
    visit_entries<SessionSlot>(
        tables.sessions, tables.sessions_used, [&](SessionSlot slot, const SessionEntry& entry) {
            const auto session = router_.sessions().all().find(entry.key);
            if (session == router_.sessions().all().end() || session->second.slot() != slot) {
                workers.tables().publish(slot, SessionEntry());
            }
        });
    visit_entries<FaceId>(tables.faces, tables.faces_used, [&](FaceId face, const FaceEntry&) {
        workers.tables().publish(face, FaceEntry());
    });
    log(LogLevel::info, "took over {} peerings and {} sessions", router_.peerings().all().size(),
        router_.sessions().all().size());
}

void GracefulRestart::note(const RouterOutput& output) {
    memory_.handover.last_serial.store(router_.last_serial());
    is_stale_ = is_stale_ || std::holds_alternative<PublishPeer>(output) ||
                std::holds_alternative<PublishForwarding>(output);
}

Instant GracefulRestart::keep_checkpoint(Instant now) {
    const std::uint64_t issued = router_.tree().counters().records_issued;
    is_stale_ = std::exchange(records_issued_, issued) != issued || is_stale_;
    if (is_stale_ && now >= next_checkpoint_) {
        is_stale_ = false;
        const Instant start = Clock::now();
        memory_.handover.checkpoint.store(encode(router_.checkpoint()));
        next_checkpoint_ = now + std::min<Duration>(50 * (Clock::now() - start), 250ms);  // 2% of our time.
    }
    return is_stale_ ? next_checkpoint_ : never;
}

}  // namespace xylem

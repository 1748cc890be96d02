// A lane's paths and keys, and the work of its primary part: heartbeats, PMTU probes and path validation.
#include "dataplane/lane/lane.hpp"

namespace xylem {
namespace {

constexpr Duration candidate_probe_interval = 200ms;

}  // namespace

Lane::Lane(LaneRef ref, LaneContext& context, LaneShared& shared, LaneStatus& status,
           LaneStats& stats) noexcept
    : context_(context), shared_(shared), status_(status), stats_(stats), id_(ref.id), serial_(ref.serial) {}

Lane::~Lane() {
    for (Counter* counter : {&stats_.rx_bytes, &stats_.tx_bytes, &stats_.rx_datagrams, &stats_.rx_skipped,
                             &stats_.rx_late, &stats_.failures}) {
        counter->set(0);
    }
    shared_.skipped[context_.worker].update(0);
    if (context_.worker == primary_worker) {
        status_.datagram_size.store(0);
        status_.is_lossy.store(0);
        status_.rtt.store({});
    }
}

bool Lane::configure(const LaneEntry& entry, bool port_has_gso, Instant now) {
    const bool keys_are_valid = keys_.update(entry.keys, context_.dataplane_start, now);
    for (std::uint32_t slot = 0; slot < key_slots; ++slot) {
        LiveKey* key = keys_.in_slot_of(slot);
        if (key != nullptr && key->lane_version() == LaneVersion::v2 && key->label_space == 0) {
            key->label_space = context_.labels.new_space();
        }
    }
    cover_ = keys_.sealing() != nullptr ? keys_.sealing()->lane_cover() : LaneCover::all;
    port_has_gso_ = port_has_gso;
    if (std::exchange(candidate_, entry.candidate) != entry.candidate) {
        candidate_token_ = 0;
        next_candidate_probe_ = candidate_.exists() ? now : never;
    }
    const LanePath before = std::exchange(path_, entry.path);
    const std::size_t ceiling = can_seal(now) ? path_.max_datagram : 0;
    if (ceiling != health_.ceiling() || path_.remote != before.remote ||
        (path_ != before && health_.datagram_size() == 0)) {
        health_.restart(ceiling, now);
    }
    return keys_are_valid;
}

// What does not fit is lost like a datagram, and comes again.
void Lane::emit(const LaneOutput& output) noexcept {
    if (outputs_.size() < max_outputs) {
        outputs_.push_back(output);
        has_output_ = true;
    }
}

std::optional<LaneOutput> Lane::poll() noexcept {
    if (!has_output_) {
        return std::nullopt;
    }
    const LaneOutput output = outputs_.front();
    outputs_.erase(outputs_.begin());
    has_output_ = !outputs_.empty();
    return output;
}

void Lane::handle(const handoff::LaneRecord& record, Instant now) noexcept {
    if (record.kind == RecordKind::heartbeat_reply || record.kind == RecordKind::probe_reply) {
        handle_reply(record.kind, record.stamp, now);
    } else if (!replies_.allow(now)) {
        return context_.stats.count_drop(DropReason::rate_limited);
    } else if (record.kind == RecordKind::heartbeat) {
        Stamp reply{record.stamp.sent};
        for (const SharedValue<std::uint64_t>& skipped : shared_.skipped) {
            reply.value += skipped.load();
        }
        send(RecordKind::heartbeat_reply, reply.encode(), now);
    } else {
        send(RecordKind::probe_reply, record.stamp.encode(), now);
        health_.hurry(now);  // The other end gets through, so our own probe need not wait out its backoff.
    }
    context_.stats.consumed[Consumed::upkeep].add();
}

void Lane::handle(const handoff::LaneTraffic& /*note*/, Instant now) noexcept {
    health_.note_traffic(now);
}

void Lane::handle_reply(RecordKind kind, const Stamp& reply, Instant now) noexcept {
    if (kind == RecordKind::heartbeat_reply) {
        health_.handle_heartbeat_reply(reply.sent, reply.value, now);
    } else if (candidate_token_ != 0 && reply.value == candidate_token_) {
        emit(event::CandidateAnswered{id_, candidate_.remote});
    } else {
        health_.handle_probe_reply(reply.value, reply.sent, now);
    }
    publish_status(now);
}

void Lane::handle_timeout(Instant now) {
    if (is_only_way_) {
        health_.note_traffic(now);
    }
    const LaneHealth::Due due = health_.poll(now, context_.random);
    if (due.heartbeat) {
        send(RecordKind::heartbeat, Stamp{now}.encode(), now);
    }
    // Some virtual devices pass a GSO batch on unsplit, so the lane must come up on one.
    const int copies = port_has_gso_ && health_.datagram_size() == 0 ? 2 : 1;
    for (int copy = 0; due.probe && copy < copies; ++copy) {
        send(RecordKind::probe, Stamp{now, due.probe->token}.encode(), now, due.probe->size);
    }
    if (now >= next_candidate_probe_) {
        probe_candidate(now);
    }
    publish_status(now);
}

// Path validation. The probe is small, because the address is unproven, and its token is one that only the
// holder of that address can know.
void Lane::probe_candidate(Instant now) {
    candidate_token_ = candidate_token_ != 0 ? candidate_token_ : context_.random.number();
    next_candidate_probe_ = now + candidate_probe_interval;
    send(RecordKind::probe, Stamp{now, candidate_token_}.encode(), now, 0, true);
}

void Lane::publish_status(Instant now) noexcept {
    if (is_up() && health_.datagram_size() == 0) {
        context_.stats.lane_failures.add();
        stats_.failures.add();
    }
    status_.is_lossy.update(health_.is_lossy(now) ? 1 : 0);
    status_.rtt.update(health_.rtt());
    status_.datagram_size.update(static_cast<std::uint32_t>(health_.datagram_size()));
}

}  // namespace xylem

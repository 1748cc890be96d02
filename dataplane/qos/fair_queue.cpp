#include "dataplane/qos/fair_queue.hpp"

#include <cmath>

#include "common/crypto/random.hpp"

namespace xylem {
namespace {

constexpr int bucket_bits = 14;

}  // namespace

FlowTable::FlowTable(PacketPool& pool, WorkerStats& stats, QueueDiscipline discipline)
    : pool_(pool),
      stats_(stats),
      discipline_(discipline),
      multiplier_(SystemRandom().number() | 1),
      lottery_(multiplier_ >> 32),
      buckets_(1 << bucket_bits) {
    flows_.reserve(max_flows);
}

// Strangers choose flow ids, so the multiplier is secret.
Flow*& FlowTable::bucket(const FairQueue* queue, std::uint32_t id) noexcept {
    return buckets_[((reinterpret_cast<std::uintptr_t>(queue) << 28) ^ id) * multiplier_ >>
                    (64 - bucket_bits)];
}

Flow* FlowTable::find(const FairQueue* queue, std::uint32_t id) noexcept {
    Flow* flow = bucket(queue, id);
    while (flow != nullptr && (flow->id != id || flow->queue != queue)) {
        flow = flow->next_in_bucket;
    }
    return flow;
}

Flow* FlowTable::add(const FairQueue* queue, std::uint32_t id) noexcept {
    if (free_ == nullptr && flows_.size() == max_flows) {
        return nullptr;
    }
    Flow*& first = bucket(queue, id);
    Flow* flow = free_ != nullptr ? std::exchange(free_, free_->next_in_bucket) : &flows_.emplace_back();
    *flow = {.next_in_bucket = first, .id = id};
    first = flow;
    return flow;
}

void FlowTable::remove(Flow* flow) noexcept {
    Flow** link = &bucket(flow->queue, flow->id);
    while (*link != flow) {
        link = &(*link)->next_in_bucket;
    }
    *link = std::exchange(flow->next_in_bucket, free_);
    free_ = flow;
}

std::uint32_t FairQueue::fold(std::uint32_t flow) const noexcept {
    return discipline_ == QueueDiscipline::fq_codel
               ? flow
               : static_cast<std::uint32_t>(flow * table_.multiplier_ >> (64 - oldest_per_byte_bits));
}

Flow* FairQueue::find(std::uint32_t id) noexcept {
    const bool has_resident = resident_.queue != nullptr;
    if (has_resident && resident_.id == id) {
        return &resident_;
    }
    return flows_ > (has_resident ? 1U : 0U) ? table_.find(this, id) : nullptr;
}

void FairQueue::push(Packet* packet, Instant now) noexcept {
    if (discipline_ != table_.discipline_) [[unlikely]] {
        change_discipline();
    }
    packet->enqueued = now;
    insert(packet);
}

void FairQueue::change_discipline() noexcept {
    PacketList waiting = extract_all();
    discipline_ = table_.discipline_;
    while (Packet* packet = waiting.pop()) {
        insert(packet);
    }
}

inline void FairQueue::insert(Packet* packet) noexcept {
    const std::uint32_t id = fold(packet->flow);
    Flow* flow = find(id);
    // While the overflow flow holds packets new flows join it, or one of them could overtake itself.
    if (flow == nullptr && overflow_.packets.empty()) {
        flow = resident_.queue == nullptr ? &(resident_ = {.id = id}) : table_.add(this, id);
    }
    if (flow == nullptr) [[unlikely]] {
        flow = &overflow_;
        table_.stats_.flow_overflows.add();
    }
    if (flow->queue == nullptr) {
        flow->queue = this;
        flow->deficit = quantum;
        sparse_.push(flow);
        ++flows_;
    }
    append(*flow, packet);
    largest_ = largest_ == nullptr || flow->footprint > largest_->footprint ? flow : largest_;
}

void FairQueue::append(Flow& flow, Packet* packet) noexcept {
    flow.packets.push(packet);
    flow.footprint += packet->footprint;
    flow.bytes += packet->size;
    footprint_ += packet->footprint;
    table_.footprint_ += packet->footprint;
}

Packet* FairQueue::choose(Instant now) noexcept {
    return discipline_ == QueueDiscipline::fq_codel ? choose_in_turn(now) : choose_oldest(now);
}

// All its flows are in the first list.
Packet* FairQueue::choose_oldest(Instant now) noexcept {
    Flow* best = nullptr;
    double best_score = -1;
    for (Turns waiting = std::exchange(sparse_, {}); waiting.first != nullptr;) {
        Flow* flow = waiting.pop();
        if (flow->packets.empty()) {
            retire(flow);
            continue;
        }
        sparse_.push(flow);
        // Packets of this very turn have not waited at all. The smaller flow wins among them too.
        const Duration wait = now - flow->packets.front()->enqueued + 1ns;
        if (const double score = static_cast<double>(wait.count()) / flow->bytes; score > best_score) {
            best = flow;
            best_score = score;
        }
    }
    return best != nullptr ? pop(*best) : nullptr;
}

Packet* FairQueue::choose_in_turn(Instant now) noexcept {
    while (flows_ != 0) {
        Turns& turns = sparse_.first != nullptr ? sparse_ : bulk_;
        Flow& flow = *turns.first;
        if (flow.deficit <= 0) {
            flow.deficit += quantum;
            bulk_.push(turns.pop());
        } else if (Packet* packet = pop_timely(flow, now)) {
            flow.deficit -= static_cast<std::int32_t>(packet->size);
            return packet;
        } else if (&turns == &sparse_ && bulk_.first != nullptr) {
            bulk_.push(turns.pop());  // Or a flow that empties at every turn would starve the others.
        } else {
            retire(turns.pop());
        }
    }
    return nullptr;
}

// CoDel (RFC 8289). A flow's last packet is never dropped: one packet is no standing queue.
Packet* FairQueue::pop_timely(Flow& flow, Instant now) noexcept {
    const Duration target = target_delay + lag_ms_ * 8ms;  // Two full frames.
    const Duration period = interval + lag_ms_ * 16ms;
    while (Packet* packet = pop(flow)) {
        if (now - packet->enqueued < target || flow.packets.empty()) [[likely]] {
            // A flow that is soon over the target again resumes near the rate that worked.
            flow.drops -= flow.next_drop != never ? std::min(flow.drops, 2U) : 0;
            flow.next_drop = never;
            return packet;
        }
        if (flow.next_drop == never) {
            flow.next_drop = now + period;
        }
        if (now < flow.next_drop) {
            return packet;
        }
        drop(packet, DropReason::queue_delay);
        // After a stall the drops that were due meanwhile are not made up for.
        flow.next_drop = std::max(flow.next_drop, now - target) +
                         std::chrono::duration_cast<Duration>(period / std::sqrt(++flow.drops));
    }
    return nullptr;
}

Packet* FairQueue::pop(Flow& flow) noexcept {
    Packet* packet = flow.packets.pop();
    if (packet != nullptr) {
        flow.footprint -= packet->footprint;
        flow.bytes -= packet->size;
        footprint_ -= packet->footprint;
        table_.footprint_ -= packet->footprint;
    }
    return packet;
}

void FairQueue::drop(Packet* packet, DropReason reason) noexcept {
    table_.stats_.count_drop(reason);
    table_.pool_.release(packet);
}

void FairQueue::retire(Flow* flow) noexcept {
    --flows_;
    largest_ = largest_ == flow ? nullptr : largest_;
    if (flow == &resident_) {
        resident_.queue = nullptr;
    } else if (flow == &overflow_) {
        overflow_ = {};
    } else {
        table_.remove(flow);
    }
}

void FairQueue::shed() noexcept {
    if (footprint_ != 0) {
        drop(pop(discipline_ == QueueDiscipline::fq_codel ? *large_flow() : *draw_flow()),
             DropReason::queue_full);
    }
}

// A queue grows only by packets that come, so the largest flow that got one is seldom far from the largest
// of all. The flow in turn corrects that for those that have stopped growing.
Flow* FairQueue::large_flow() noexcept {
    const auto consider = [&](Flow* flow) {
        if (flow != nullptr && (largest_ == nullptr || flow->footprint > largest_->footprint)) {
            largest_ = flow;
        }
    };
    consider(bulk_.first);
    for (Flow* flow : {bulk_.first, sparse_.first}) {
        for (; flow != nullptr && (largest_ == nullptr || largest_->packets.empty());
             flow = flow->next_in_turn) {
            consider(flow);
        }
    }
    return largest_;
}

Flow* FairQueue::draw_flow() noexcept {
    std::size_t bytes = 0;
    for (const Flow* flow = sparse_.first; flow != nullptr; flow = flow->next_in_turn) {
        bytes += flow->bytes;
    }
    std::size_t lot = std::uniform_int_distribution<std::size_t>(0, bytes - 1)(table_.lottery_);
    Flow* flow = sparse_.first;
    for (; lot >= flow->bytes; flow = flow->next_in_turn) {
        lot -= flow->bytes;
    }
    return flow;
}

void FairQueue::drop_all(DropReason reason) noexcept {
    for (PacketList packets = extract_all(); !packets.empty();) {
        drop(packets.pop(), reason);
    }
}

std::size_t FairQueue::footprint_of(std::uint32_t flow) noexcept {
    const Flow* found = find(fold(flow));
    return found != nullptr ? found->footprint : 0;
}

PacketList FairQueue::extract(std::uint32_t flow) noexcept {
    PacketList packets;
    if (chosen_ != nullptr && chosen_->flow == flow) {
        packets.push(take());
    }
    Flow* found = find(fold(flow));
    Flow& holder = found != nullptr ? *found : overflow_;
    PacketList others;
    while (Packet* packet = pop(holder)) {
        (packet->flow == flow ? packets : others).push(packet);
    }
    while (Packet* packet = others.pop()) {
        append(holder, packet);
    }
    return packets;
}

PacketList FairQueue::extract_all() noexcept {
    PacketList packets;
    if (chosen_ != nullptr) {
        packets.push(take());
    }
    while (flows_ != 0) {
        Flow* flow = (sparse_.first != nullptr ? sparse_ : bulk_).pop();
        while (Packet* packet = pop(*flow)) {
            packets.push(packet);
        }
        retire(flow);
    }
    return packets;
}

}  // namespace xylem

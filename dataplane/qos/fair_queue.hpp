#pragma once

#include <random>

#include "common/plane_setup.hpp"
#include "dataplane/packet/pool.hpp"

namespace xylem {

class FairQueue;

// It exists only while it has packets or is owed a turn.
struct Flow {
    Flow* next_in_bucket = nullptr;
    Flow* next_in_turn = nullptr;
    const FairQueue* queue = nullptr;
    PacketList packets;
    std::uint32_t id = 0;
    std::int32_t deficit = 0;
    std::uint32_t footprint = 0;
    std::uint32_t bytes = 0;
    // CoDel.
    std::uint32_t drops = 0;
    Instant next_drop = never;
};

// What all the queues of one worker share: the flows, and the account of memory and drops.
class FlowTable {
public:
    static constexpr std::size_t max_flows = 32768;

    FlowTable(PacketPool& pool, WorkerStats& stats, QueueDiscipline discipline = QueueDiscipline::fq_codel);

    [[nodiscard]] std::size_t footprint() const noexcept { return footprint_; }
    // Each queue follows with its next packet.
    void set_discipline(QueueDiscipline discipline) noexcept { discipline_ = discipline; }

private:
    friend class FairQueue;

    Flow*& bucket(const FairQueue* queue, std::uint32_t id) noexcept;
    Flow* find(const FairQueue* queue, std::uint32_t id) noexcept;
    // Null if the table is full.
    Flow* add(const FairQueue* queue, std::uint32_t id) noexcept;
    void remove(Flow* flow) noexcept;

    PacketPool& pool_;
    WorkerStats& stats_;
    std::size_t footprint_ = 0;
    QueueDiscipline discipline_;
    std::uint64_t multiplier_;
    std::minstd_rand lottery_;
    std::vector<Flow*> buckets_;
    std::vector<Flow> flows_;
    Flow* free_ = nullptr;
};

// The flows that wait for one way out, under one of two disciplines.
//
// fq_codel is RFC 8290, except that flows are told apart by their whole 32-bit id.
// oldest_per_byte serves the flow with the greatest wait of its first packet per queued byte. That looks at
// every flow for each packet, so flows are hashed onto a limited number.
class FairQueue {
public:
    static constexpr Duration target_delay = 5ms;
    static constexpr Duration interval = 100ms;
    static constexpr std::int32_t quantum = 1500;
    static constexpr int oldest_per_byte_bits = 10;

    explicit FairQueue(FlowTable& table) noexcept : table_(table), discipline_(table.discipline_) {}
    FairQueue(const FairQueue&) = delete;
    FairQueue& operator=(const FairQueue&) = delete;
    ~FairQueue() { drop_all(DropReason::peer_gone); }

    [[nodiscard]] bool empty() const noexcept { return flows_ == 0 && chosen_ == nullptr; }
    [[nodiscard]] std::size_t flows() const noexcept { return flows_; }
    [[nodiscard]] std::size_t footprint() const noexcept { return footprint_; }

    // In front of a slow link, CoDel's times must be measured in packets.
    void set_lag(Duration lag) noexcept { lag_ms_ = static_cast<std::uint32_t>(lag / 1ms); }
    [[nodiscard]] bool is_slow() const noexcept { return lag_ms_ != 0; }

    void push(Packet* packet, Instant now) noexcept;

    // The packet whose turn it is. It stays the same until take().
    Packet* peek(Instant now) noexcept {
        return chosen_ != nullptr || flows_ == 0 ? chosen_ : chosen_ = choose(now);
    }
    Packet* take() noexcept { return std::exchange(chosen_, nullptr); }

    // Drops the first packet of a large flow.
    void shed() noexcept;
    void drop_all(DropReason reason) noexcept;

    // The memory that one flow holds.
    [[nodiscard]] std::size_t footprint_of(std::uint32_t flow) noexcept;
    // These two remove packets without judging them, and keep each flow in order.
    PacketList extract(std::uint32_t flow) noexcept;
    PacketList extract_all() noexcept;

private:
    struct Turns {
        Flow* first = nullptr;
        Flow* last = nullptr;

        void push(Flow* flow) noexcept {
            flow->next_in_turn = nullptr;
            (first == nullptr ? first : last->next_in_turn) = flow;
            last = flow;
        }
        Flow* pop() noexcept { return std::exchange(first, first->next_in_turn); }
    };

    // Flows with the same id here share a queue.
    [[nodiscard]] std::uint32_t fold(std::uint32_t flow) const noexcept;
    Flow* find(std::uint32_t id) noexcept;
    void insert(Packet* packet) noexcept;
    void change_discipline() noexcept;
    Packet* choose(Instant now) noexcept;
    Packet* choose_in_turn(Instant now) noexcept;
    Packet* choose_oldest(Instant now) noexcept;
    Flow* large_flow() noexcept;
    Flow* draw_flow() noexcept;
    void append(Flow& flow, Packet* packet) noexcept;
    Packet* pop_timely(Flow& flow, Instant now) noexcept;
    Packet* pop(Flow& flow) noexcept;
    void drop(Packet* packet, DropReason reason) noexcept;
    void retire(Flow* flow) noexcept;

    FlowTable& table_;
    Packet* chosen_ = nullptr;
    std::size_t flows_ = 0;
    std::size_t footprint_ = 0;
    std::uint32_t lag_ms_ = 0;
    QueueDiscipline discipline_;
    Turns sparse_;
    Turns bulk_;
    Flow* largest_ = nullptr;  // As of the last packet that came.
    Flow resident_;            // The first to come, which spares a queue with one flow the table.
    Flow overflow_;            // Shared by the flows that the table has no room for.
};

}  // namespace xylem

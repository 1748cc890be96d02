#pragma once

#include "controlplane/group/group.hpp"
#include "controlplane/peering/peerings.hpp"
#include "controlplane/router/inquiry.hpp"
#include "controlplane/session/sessions.hpp"

namespace xylem {

// All the protocol cores of one router, wired together. It owns no socket, clock or thread.
//
// For each batch of input: set_time(), the input, then settle(). Call settle() at next_deadline() too.
class Router {
public:
    // The identity and the random source must outlive it.
    Router(const Identity& identity, Random& random, RouterSettings settings, Instant now,
           WallTime wall = {});

    void set_time(Instant now, WallTime wall) noexcept;

    Checkpoint checkpoint();
    [[nodiscard]] std::uint64_t last_serial() const noexcept { return context_.last_serial; }
    // Before any input. The next settle() publishes each entry that it took over.
    void adopt(const RecoveredState& recovered);

    void handle(const StreamEvent& event);
    void handle_worker_event(const RingMessage& message);

    // For the operator: it asks the DHT first, and ends in a LookupEnded.
    void look_up(const PublicKey& target);
    // May end in an InquiryAnswered.
    void inquire(const PublicKey& key, Inquiry subject, ByteView body = {});
    void rekey();
    void end_held_peerings(const std::function<bool(const Peering&)>& is_unwanted) {
        peerings_.end_held(is_unwanted);
        follow_peerings();
    }
    void set_nodeinfo(std::string json) { context_.settings.nodeinfo = std::move(json); }
    void set_stock_path(StockPathChoice choice) { peerings_.set_stock_path(choice); }

    RouterActions settle();
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] const Tree& tree() const noexcept { return routing_.tree(); }
    [[nodiscard]] const Routing& routing() const noexcept { return routing_; }
    [[nodiscard]] const Peerings& peerings() const noexcept { return peerings_; }
    [[nodiscard]] const Sessions& sessions() const noexcept { return sessions_; }
    // Null if the config has no group.
    [[nodiscard]] Group* group() noexcept { return group_.get(); }
    [[nodiscard]] const Group* group() const noexcept { return group_.get(); }
    [[nodiscard]] const RouterCounters& counters() const noexcept { return context_.counters; }

private:
    tl::expected<void, FrameError> handle_frame(const Peering& peering, const LinkFrame& frame);
    void handle_message(const PublicKey& from, ByteView message);
    void handle_inquiry(const PublicKey& from, ByteView message);
    [[nodiscard]] Bytes answer(Inquiry subject, ByteView request) const;
    [[nodiscard]] Bytes name_next_hop(PathView route) const;
    void follow_peerings();
    void follow_tree();
    void check_for_duplicate_keys();
    bool follow_routing();
    void handle_group_event(WorkerEvent event, const RingMessage& message);
    void follow_group();

    RouterContext context_;
    Peerings peerings_;
    Routing routing_;
    Sessions sessions_;
    std::unique_ptr<Group> group_;

    PublicKey published_root_{};
    Path published_coords_;
    std::uint64_t published_table_ = 0;
    Instant duplicate_proved_at_ = never;
    RateLimit duplicate_notices_{1min, 1};
    RateLimit answers_{10ms, 32};  // An answer can be thousands of times the size of its request.
};

}  // namespace xylem

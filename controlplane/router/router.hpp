#pragma once

#include "controlplane/group/group.hpp"
#include "controlplane/mesh/routing.hpp"
#include "controlplane/peering/peerings.hpp"
#include "controlplane/router/checkpoint.hpp"
#include "controlplane/router/duplicate_key_check.hpp"
#include "controlplane/router/inquiries.hpp"
#include "controlplane/router/outputs.hpp"
#include "controlplane/session/sessions.hpp"

namespace xylem {

struct RouterSettings {
    CoreSettings core;
    std::string session_password;
    std::string nodeinfo = "{}";
    RoutingSettings routing;
    GroupSettings group;
};

// All the protocol cores of one router, and itself a core: see core/outbox.hpp. It gives each input to the
// core that it is for, and each core's output to whoever needs it.
class Router {
public:
    enum class Core : std::uint8_t { peerings, routing, sessions, group, inquiries, duplicate_keys };
    static constexpr std::array cores{Core::peerings, Core::routing,   Core::sessions,
                                      Core::group,    Core::inquiries, Core::duplicate_keys};

    // The identity and the random source must outlive it.
    Router(const Identity& identity, Random& random, RouterSettings settings, Instant now,
           WallTime wall = {});

    void set_time(Instant now, WallTime wall) noexcept;

    Checkpoint checkpoint();
    [[nodiscard]] std::uint64_t last_serial() const noexcept { return context_.last_serial; }
    // Before any input. Each entry that it takes over is published again.
    void adopt(const RecoveredState& recovered);

    void handle(const StreamEvent& event);
    void handle(const RingMessage<WorkerEvent>& message);

    // For the operator: it asks the DHT first, and ends in a LookupEnded.
    void look_up(const PublicKey& target);
    // May end in an InquiryAnswered.
    void inquire(const PublicKey& key, Inquiry subject, ByteView body = {}) {
        inquiries_.ask(key, subject, body);
    }
    void rekey();
    void end_held_peerings(const std::function<bool(const Peering&)>& is_unwanted) {
        peerings_.end_held(is_unwanted);
    }
    void set_nodeinfo(std::string json) { inquiries_.set_nodeinfo(std::move(json)); }
    void set_stock_path(StockPathChoice choice) { peerings_.set_stock_path(choice); }

    void handle_timeout();
    // Dispatches until all cores are quiet. Table updates come out ahead of all else that waits: a message
    // may be answered under new keys before the next output is carried out.
    std::optional<RouterOutput> poll();
    // One step of that: hands on the core's next output, if it has any. Steps may come in any order.
    bool dispatch(Core core);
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
    void handle_frame(const LinkFrame& frame);

    // In worker_events.cpp. The last is for those that a core takes as they are.
    void take(const event::PacketWithoutSession& header, ByteView packet);
    void take(const event::UnopenedFrame& header, ByteView frame);
    void take(const event::DeadEnd& header, ByteView frame);
    void take(const event::SessionMessage& header, ByteView message);
    void take(const event::MessageForFace& header, ByteView message);
    void take(const event::SegmentLoop& loop, ByteView payload);
    void take(const auto& header, ByteView payload);

    // In dispatch.cpp.
    void update_ports();
    bool dispatch_from(auto& core);
    void route(const PeerUp& up);
    void route(const PeerChanged& changed);
    void route(const PeerDown& down);
    void route(const PeeringTouched& touched);
    void route(const SendFrame& frame);
    void route(SendTraffic traffic);
    void route(const TreeChanged& change);
    void route(const Found& found);
    void route(const NotFound& not_found);
    void route(const Broken& broken);
    void route(const Moved& moved);
    void route(const FindRoute& find);
    void route(const NativeSessionReady& ready);
    void route(const TellCoords& tell);
    void route(SendMessage send);
    template <std::convertible_to<RouterOutput> Output>
    void route(Output output);

    RouterContext context_;
    Peerings peerings_;
    Routing routing_;
    Sessions sessions_;
    std::unique_ptr<Group> group_;
    Inquiries inquiries_;
    DuplicateKeyCheck duplicate_keys_;

    Outbox<RouterOutput> table_updates_;
    Outbox<RouterOutput> outbox_;
};

}  // namespace xylem

#include "controlplane/group/group.hpp"

#include "common/protocol_list.hpp"

namespace xylem {

#define XYLEM_DECLARATION(name, origin) \
    std::unique_ptr<RoutingProtocol> make_##name##_protocol(ProtocolHost& host);
XYLEM_ROUTING_PROTOCOLS(XYLEM_DECLARATION)
#undef XYLEM_DECLARATION

namespace {

struct Registration {
    std::string_view name;
    Origin origin;
    std::unique_ptr<RoutingProtocol> (*make)(ProtocolHost&);
};

#define XYLEM_REGISTRATION(name, origin) Registration{#name, origin, make_##name##_protocol},
constexpr std::array registrations{XYLEM_ROUTING_PROTOCOLS(XYLEM_REGISTRATION)};
#undef XYLEM_REGISTRATION

static_assert(std::ranges::all_of(registrations,
                                  [](const Registration& each) {
                                      return std::ranges::count(registrations, each.origin,
                                                                &Registration::origin) == 1;
                                  }),
              "two routing protocols have the same origin");

}  // namespace

class Group::Host final : public ProtocolHost {
public:
    Host(Group& group, Origin origin) noexcept : group_(group), context_(group.context_), origin_(origin) {}

    [[nodiscard]] Instant now() const override { return context_.now; }
    [[nodiscard]] WallTime wall_time() const override { return context_.wall; }
    [[nodiscard]] Random& random() override { return context_.random; }
    [[nodiscard]] const Signer& signer() const override { return context_.signer; }
    [[nodiscard]] const GroupSettings& settings() const override { return context_.settings; }
    [[nodiscard]] std::uint64_t run() const override { return context_.run; }
    [[nodiscard]] const std::map<PublicKey, Connection>& neighbours() const override {
        return group_.connections_;
    }

    bool send(const PublicKey& neighbour, ByteView message) override {
        if (message.size() > max_protocol_message || !neighbours().contains(neighbour)) {
            return false;
        }
        context_.send(neighbour, GroupMessage::protocol,
                      WireWriter().be<std::uint8_t>(origin_).bytes(message).take());
        return true;
    }

    bool hold_face(const PublicKey& member, const FaceTerms& terms) override {
        return group_.faces_.hold(member, origin_, terms);
    }
    void release_face(const PublicKey& member) override {
        remove_routes(member);
        group_.faces_.release(member, origin_);
    }

    bool add_route(const Prefix& prefix, const PublicKey& via, const RouteTerms& terms) override {
        const auto face = group_.faces_.number_of(via);
        return face && prefix.is_well_formed() && prefix.is_routable() &&
               group_.rib_.add(prefix, {terms, *face, origin_});
    }
    void remove_route(const Prefix& prefix, const PublicKey& via) override {
        if (const auto face = group_.faces_.number_of(via)) {
            group_.rib_.remove(prefix, face, origin_);
        }
    }
    void remove_routes(const PublicKey& via) override {
        if (const auto face = group_.faces_.number_of(via)) {
            group_.rib_.remove_face(*face, origin_);
        }
    }
    void flush_routes() override { group_.rib_.flush(origin_); }

    void count(GroupEvent event) override { context_.count(event); }
    void report_duplicate(const PublicKey& key) override { context_.report_duplicate(key); }

private:
    Group& group_;
    GroupContext& context_;
    Origin origin_;
};

Group::Group(const Signer& signer, Random& random, const SessionHashes& sessions, GroupSettings settings,
             Instant now, WallTime wall)
    : context_{signer, random, sessions, std::move(settings), now, wall},
      rib_(context_.settings.max_routes),
      faces_(context_, rib_),
      neighbours_(context_) {
    start_protocols();
}

void Group::start_protocols() {
    start_protocol("static");
    // Without a password, a named key is trusted with its static routes and no more.
    if (!context_.settings.password.empty()) {
        for (const std::string& name : context_.settings.routing) {
            start_protocol(name);
        }
    }
}

void Group::reconfigure(GroupSettings settings) {
    for (const std::string& name : std::exchange(context_.settings, std::move(settings)).routing) {
        if (name != "static" && std::ranges::count(context_.settings.routing, name) == 0) {
            stop_protocol(name);
        }
    }
    faces_.follow_settings();
    neighbours_.follow_settings();
    follow_neighbours();
    for (const auto& [origin, running] : protocols_) {
        running.protocol->settings_changed();
    }
    start_protocols();
    protocols_due_ = context_.now;
    is_settled_ = false;
}

Group::~Group() = default;

void Group::set_time(Instant now, WallTime wall) noexcept {
    context_.now = now;
    context_.wall = wall;
}

std::string_view Group::protocol_of(Origin origin) noexcept {
    const auto* found = std::ranges::find(registrations, origin, &Registration::origin);
    return found != registrations.end() ? found->name : "";
}

bool Group::start_protocol(std::string_view name) {
    const auto* found = std::ranges::find(registrations, name, &Registration::name);
    if (found != registrations.end() && !protocols_.contains(found->origin)) {
        Running& running = protocols_[found->origin];
        running.host = std::make_unique<Host>(*this, found->origin);
        running.protocol = found->make(*running.host);
        for (const auto& [key, connection] : connections_) {
            running.protocol->neighbour_up(key);
        }
        protocols_due_ = context_.now;
        is_settled_ = false;
    }
    return found != registrations.end();
}

void Group::stop_protocol(std::string_view name) {
    const auto* found = std::ranges::find(registrations, name, &Registration::name);
    if (found != registrations.end() && protocols_.erase(found->origin) != 0) {
        rib_.flush(found->origin);
        faces_.release_all(found->origin);
    }
}

void Group::set_peer(const PublicKey& key, const std::optional<GroupPeer>& peer) {
    is_settled_ = false;
    neighbours_.set_peer(key, peer);
    follow_neighbours();
}

void Group::handle_message(const PublicKey& from, ByteView message) {
    is_settled_ = false;
    WireReader reader(message);
    reader.bytes(1);
    const auto version = reader.be<std::uint8_t>();
    const auto kind = static_cast<GroupMessage>(reader.be<std::uint8_t>());
    if (version != group_version || kind > GroupMessage::protocol) {
        context_.count(GroupEvent::unknown_version);
        if (version != group_version && notices_.allow(context_.now)) {
            context_.notice(
                LogLevel::warning,
                fmt::format("{{}} speaks group version {}, and we speak {}", version, group_version), from);
        }
    } else if (kind == GroupMessage::protocol) {
        const auto running = protocols_.find(reader.be<std::uint8_t>());
        if (!connections_.contains(from) || running == protocols_.end()) {
            return context_.count(connections_.contains(from) ? GroupEvent::unknown_protocol
                                                              : GroupEvent::not_a_member);
        }
        running->second.protocol->receive(from, reader.rest());
    } else if (kind != GroupMessage::knock) {
        neighbours_.handle_message(from, kind, reader);
        follow_neighbours();
    }
}

void Group::follow_neighbours() {
    using Kind = NeighbourChange::Kind;
    while (const auto change = neighbours_.poll()) {
        const auto& [kind, connection, terms] = *change;
        const PublicKey& key = connection.key;
        if (kind == Kind::down) {
            connections_.erase(key);
        } else {
            connections_[key] = connection;
            faces_.hold(key, Faces::as_neighbour, terms);
        }
        for (const auto& [origin, running] : protocols_) {
            RoutingProtocol& protocol = *running.protocol;
            kind == Kind::up     ? protocol.neighbour_up(key)
            : kind == Kind::down ? protocol.neighbour_down(key)
                                 : protocol.neighbour_changed(key);
        }
        if (kind == Kind::down) {
            faces_.release(key, Faces::as_neighbour);
        }
    }
}

// Timers and input share one pass, since input makes offers and hellos due at once.
void Group::settle() {
    neighbours_.handle_timeout();
    follow_neighbours();
    protocols_due_ = never;
    for (const auto& [origin, running] : protocols_) {
        protocols_due_ = std::min(protocols_due_, running.protocol->settle());
    }
    context_.counters[static_cast<std::size_t>(GroupEvent::route_expired)] += rib_.expire(context_.now);
}

std::optional<GroupOutput> Group::poll() {
    if (!std::exchange(is_settled_, true)) {
        settle();
    }
    if (FibUpdate update = rib_.commit(); !update.steps.empty()) {
        context_.outbox.push(std::move(update));
    }
    if (std::exchange(refusals_told_, rib_.refused()) != rib_.refused() && notices_.allow(context_.now)) {
        context_.outbox.push(Notice{
            LogLevel::warning,
            fmt::format("a route was refused, with {} in the table; raise group.max_routes", rib_.size())});
    }
    return context_.outbox.pop();
}

Instant Group::next_deadline() const noexcept {
    return std::min({neighbours_.next_deadline(), protocols_due_, rib_.next_expiry()});
}

Topology Group::topology() const {
    Topology topology;
    for (const auto& [origin, running] : protocols_) {
        running.protocol->describe(topology);
    }
    for (const auto& [key, face] : faces_.all()) {
        topology.try_emplace(key);
    }
    std::vector<Connection>& own = topology[context_.signer.key()] = {};
    for (const auto& [key, connection] : connections_) {
        own.push_back(connection);
    }
    return topology;
}

}  // namespace xylem

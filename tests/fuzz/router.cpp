// All that reaches the protocol cores: frames from peers, events from workers, and what a restart inherits.
//
// Three real routers hold a conversation once. An input plays some of what the first of them heard to a new
// one, which is then in the same state, and goes on with steps of its own.
#include "controlplane/router/router.hpp"

#include <deque>

#include "controlplane/mesh/dht/messages.hpp"
#include "controlplane/session/stock/handshake.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::fuzz::routers {
namespace {

enum class Kind : std::uint8_t {
    link_up,    // The link, which is also the number of the peer; flags.
    link_down,  // The link.
    frame,      // The link; the type; the body.
    event,      // The kind; the message, from its header on.
    wait,       // Tenths of a second.
    ask,        // A router, to look up and to inquire of; the subject.
    // The next three are sealed for the router by the one that their first byte names.
    lane_offer,
    session_offer,
    stock_offer,
    restart,  // A checkpoint, or nothing for the true one.
    count,
};
using Input = Step<Kind>;

constexpr std::size_t talkers = 3;

// The first is neither the root nor the last in any order.
const Identity& identity(std::size_t number) {
    static const std::vector<Identity> all = [] {
        std::vector<Identity> made;
        for (std::uint8_t seed = 1; seed <= 8; ++seed) {
            made.emplace_back(SecretKey{seed});
        }
        std::ranges::sort(made, {}, &Identity::key);
        std::swap(made[0], made[1]);
        return made;
    }();
    return all[number % all.size()];
}

Endpoint endpoint(std::size_t number) {
    return {IpAddress::from_wire(octets(198, 18, 0, number)), 9001};
}

RouterSettings settings(std::size_t number) {
    return {.core = {.lane_port = 9001},
            .group = {.name = "r",
                      .password = "p",
                      .routing = {"link_state", "distance_vector", "beacon"},
                      .announce = {{Prefix::of(octets(10, number, 0, 0), 16)}},
                      .segments = {{"blue"}}}};
}

using EventCodec = ring_codec::Codec<WorkerEvent>;

Input report(const WorkerEvent& header, ByteView payload = {}) {
    const RawMessage raw = EventCodec::encode(header);
    return {Kind::event, concat({octets(raw.kind), raw.body, payload})};
}

// A router, and the tables that it has published.
class Node {
public:
    explicit Node(std::size_t number) : number_(number), random_(number) { start(); }

    std::vector<RouterOutput> take(const Input& step) {
        WireReader reader(step.body);
        if (step.kind == Kind::event) {
            const auto kind = reader.be<std::uint8_t>();
            if (const auto message = EventCodec::decode({kind, reader.rest()})) {
                router_->handle(*message);
            }
        } else if (step.kind == Kind::restart) {
            restart(step.body);
        } else {
            const auto first = reader.be<std::uint8_t>();
            take(step.kind, first, reader);
        }
        router_->handle_timeout();
        std::vector<RouterOutput> outputs;
        while (auto output = router_->poll()) {
            note(outputs.emplace_back(std::move(*output)));
        }
        return outputs;
    }

    [[nodiscard]] Router& router() noexcept { return *router_; }

    RecoveredState tables;

private:
    void start() { router_.emplace(identity(number_), random_, settings(number_), now_, wall()); }
    [[nodiscard]] WallTime wall() const { return WallTime(now_.time_since_epoch() + 500'000h); }

    void take(Kind kind, std::uint8_t first, WireReader& reader) {
        const auto peer = static_cast<LinkId>(first % 16);
        const auto second = WireReader(reader).be<std::uint8_t>();
        if (kind == Kind::wait) {
            now_ += first * 100ms;
            router_->set_time(now_, wall());
        } else if (kind == Kind::link_up) {
            link_up(peer, second);
        } else if (kind == Kind::link_down) {
            router_->handle(LinkDown{peer + 1});
        } else if (kind == Kind::frame) {
            const auto type = static_cast<FrameType>(reader.be<std::uint8_t>());
            const bool passes_link = (type > FrameType::keepalive && type < FrameType::traffic) ||
                                     (type == FrameType::lane_handshake && is_sealed_[peer]);
            if (passes_link) {
                router_->handle(LinkFrame{peer + 1, type, to_bytes(reader.rest())});
            }
        } else if (kind == Kind::ask) {
            router_->look_up(identity(peer).key());
            router_->inquire(identity(peer).key(), static_cast<Inquiry>(second % 5));
        } else {
            offer(kind, peer, reader);
        }
    }

    // Streams use no link's number twice, and refuse the router's own key.
    void link_up(LinkId peer, std::uint8_t flags) {
        if (identity(peer).key() == identity(number_).key() || std::exchange(was_up_[peer], true)) {
            return;
        }
        is_sealed_[peer] = (flags & 2) == 0;
        router_->handle(LinkUp{.link = peer + 1,
                               .key = identity(peer).key(),
                               .inbound = (flags & 1) != 0,
                               .sealed = is_sealed_[peer],
                               .local = endpoint(number_),
                               .remote = endpoint(peer),
                               .lag = (flags & 4) != 0 ? 1s : 0s});
    }

    void offer(Kind kind, LinkId peer, WireReader& reader) {
        const PublicKey& own = identity(number_).key();
        const auto noise = [&](std::string_view prologue) {
            return NoiseInitiator::start({identity(peer), own, bytes_of(prologue), {}}, reader.rest(),
                                         random_)
                ->first_message();
        };
        if (kind == Kind::lane_offer) {
            take({Kind::frame,
                  concat({octets(peer, FrameType::lane_handshake, 1, 1), noise("xylem lane 1")})});
            return;
        }
        const Bytes payload =
            kind == Kind::session_offer
                ? concat({octets(SessionType::native, native_tag(NativeKind::first_message), 0, 0),
                          noise("xylem session 1")})
                : *StockHandshaker(identity(peer), "", random_)
                       .seal(own,
                             {static_cast<SessionType>(1 + reader.be<std::uint8_t>() % 2), reader.array<32>(),
                              reader.array<32>(), reader.be<std::uint64_t>(), reader.be<std::uint64_t>()});
        take(report(
            event::UnopenedFrame{},
            encode_traffic({.source = &identity(peer).key(), .destination = &own, .payload = payload})));
    }

    void restart(ByteView checkpoint) {
        tables.checkpoint =
            decode_checkpoint(checkpoint.empty() ? encode(router_->checkpoint()) : checkpoint);
        tables.last_serial = router_->last_serial();
        start();
        was_up_ = {};
        router_->adopt(tables);
    }

    static void store(auto& table, auto place, const auto& entry, std::uint64_t serial) {
        if (serial != 0) {
            table[place] = entry;
        } else {
            table.erase(place);
        }
    }

    // TableWriter takes these on trust.
    void note(const RouterOutput& output) {
        if (const auto* peer = std::get_if<PublishPeer>(&output)) {
            require(peer->port != 0 && peer->port < max_peers, "a peer has a place in the table");
            store(tables.peers, peer->port, peer->entry, peer->entry.id);
        } else if (const auto* lane = std::get_if<PublishLane>(&output)) {
            require(lane->id != 0 && lane->id < max_lanes, "a lane has a place in the table");
            store(tables.lanes, lane->id, lane->entry, lane->entry.serial);
        } else if (const auto* session = std::get_if<PublishSession>(&output)) {
            require(session->slot < max_sessions, "a session has a place in the table");
            store(tables.sessions, session->slot, session->entry, session->entry.id);
        } else if (const auto* forwarding = std::get_if<PublishForwarding>(&output)) {
            const auto fits = [](const auto& each) { return each.coords.size() <= max_path_size; };
            require(fits(forwarding->table) && std::ranges::all_of(forwarding->table.hops, fits),
                    "paths fit the table");
        }
    }

    std::size_t number_;
    SeededRandom random_;
    Instant now_{1h};
    std::optional<Router> router_;
    std::array<bool, 16> was_up_{};
    std::array<bool, 16> is_sealed_{};
};

// A line of routers. It stands in for their streams and workers.
class Conversation {
public:
    Conversation() {
        for (std::size_t number = 0; number < talkers; ++number) {
            nodes_.emplace_back(number);
        }
        for (const std::size_t number : {1, 2}) {
            post(number - 1, {Kind::link_up, octets(number, 0)});
            post(number, {Kind::link_up, octets(number - 1, 1)});
        }
        pass(1);
        post(0, report(event::LaneChanged{1, 1, 1ms}));
        for (const int tenths : {3, 10, 10}) {
            pass(tenths);
        }
        post(0, {Kind::ask, octets(2, Inquiry::next_hop)});
        post(2, {Kind::ask, octets(0, Inquiry::tree)});
        pass(1);
        Router& first = nodes_[0].router();
        require(first.group()->topology().size() == talkers && first.sessions().all().size() == talkers - 1,
                "the routers form a group");
        checkpoint = encode(first.checkpoint());
    }

    std::vector<Input> heard;  // By the first.
    Bytes checkpoint;

private:
    void post(std::size_t to, Input step) { mail_.emplace_back(to, std::move(step)); }

    void pass(int tenths) {
        for (std::size_t number = 0; number < talkers; ++number) {
            post(number, {Kind::wait, octets(tenths)});
        }
        for (; !mail_.empty(); mail_.pop_front()) {
            const auto& [to, step] = mail_.front();
            if (to == 0) {
                heard.push_back(step);
            }
            for (const RouterOutput& output : nodes_[to].take(step)) {
                if (const auto* frame = std::get_if<SendOnLink>(&output)) {
                    post(frame->link - 1, {Kind::frame, concat({octets(to, frame->type), frame->body})});
                } else if (const auto* command = std::get_if<CommandWorker>(&output)) {
                    carry(to, *command);
                }
            }
        }
    }

    static std::size_t number_of(const PublicKey& key) {
        std::size_t number = 0;
        while (identity(number).key() != key) {
            ++number;
        }
        return number;
    }

    void carry(std::size_t from, const CommandWorker& command) {
        if (Traffic traffic; std::holds_alternative<command::RouteFrame>(command.command) &&
                             parse_traffic(command.payload, traffic)) {
            post(number_of(*traffic.destination), report(event::UnopenedFrame{}, command.payload));
        } else if (std::holds_alternative<command::SealMessage>(command.command)) {
            const SessionEntry& sender = nodes_[from].tables.sessions.at(command.session);
            const std::size_t to = number_of(sender.key);
            const auto key =
                std::ranges::find(sender.native.slots, sender.native.sealing_serial, &KeyEntry::serial);
            for (const auto& [slot, entry] : nodes_[to].tables.sessions) {
                if (entry.key != identity(from).key()) {
                    continue;
                }
                if (entry.native.slots[KeyIndex::slot(key->remote_index)].confirmed == 0) {
                    post(to, report(event::KeyConfirmed{slot, key->remote_index},
                                    nodes_[from].router().tree().coords()));
                }
                post(to, report(event::SessionMessage{{slot, static_cast<std::uint32_t>(entry.id)}},
                                command.payload));
            }
        }
    }

    std::deque<Node> nodes_;
    std::deque<std::pair<std::size_t, Input>> mail_;
};

const Conversation& conversation() {
    static const Conversation held;
    return held;
}

void run(ByteView input) {
    const std::vector<Input>& heard = conversation().heard;
    WireReader reader(input);
    Node node(0);
    for (const Input& step : std::span(heard).first(reader.be<std::uint8_t>() % (heard.size() + 1))) {
        node.take(step);
    }
    for (const Input& step : steps_of<Kind>(reader.rest())) {
        node.take(step);
    }
}

std::vector<Bytes> seeds() {
    const std::vector<Input>& heard = conversation().heard;
    require(heard.size() <= UINT8_MAX, "one byte can name any moment of the conversation");
    std::vector<Bytes> all;
    const auto add = [&](std::size_t after, const std::vector<Input>& steps) {
        all.push_back(concat({octets(after), script_of(steps)}));
    };
    for (std::size_t at = 0; at < heard.size(); ++at) {
        add(at, {heard[at]});
    }
    using namespace event;
    const PublicKey& own = identity(0).key();
    const PublicKey& other = identity(3).key();
    const Bytes header = encode_traffic({.source = &identity(1).key(), .destination = &own});
    const Bytes noise_payload =
        octets(0, 0, 0, 4, 1, 0x7f, 0, 0, 0, 0, 0, 0, 0, 0x23, 0x29, 1, 2, 3, 4, 5, 6, 7, 8);
    const Input stock{Kind::stock_offer, concat({octets(3, 0), own, other, Bytes(16, 1)})};
    const Input second{Kind::wait, {10}};
    const Input long_wait{Kind::wait, {255}};
    const auto frame = [](FrameType type, const auto& content) {
        return Input{Kind::frame, concat({octets(1, type), encode(content)})};
    };
    Bytes packet = concat({octets(0x60, 0, 0, 0, 0, 0, 59, 1), address_of(own), address_of(other)});
    for (const std::vector<Input>& steps : std::vector<std::vector<Input>>{
             {{Kind::lane_offer, concat({octets(1), noise_payload})}},
             {{Kind::session_offer, concat({octets(3), noise_payload})}, second},
             {stock, report(StockRatcheted{{0, 1}, {1, 0, other}}), second},
             {{Kind::restart}, second, {Kind::link_up, octets(1, 0)}, second},
             {{Kind::restart, conversation().checkpoint}, second},
             {{Kind::link_up, octets(3, 2)},
              {Kind::link_up, octets(9, 4)},
              {Kind::link_down, {1}},
              long_wait,
              long_wait},
             {report(PacketWithoutSession{}, packet), second, second, long_wait},
             {report(DeadEnd{}, header), report(UnknownNativeKey{}, header)},
             {report(LaneSeenAt{1, endpoint(9)}), report(CandidateAnswered{1, endpoint(9)})},
             {report(LaneChanged{1, 0, 1ms}), second},
             {report(SessionMoved{}), report(SessionActive{}), report(SegmentLoop{})},
             {frame(FrameType::lookup, LookupFrame{other, own, {1, 2}})},
             {{Kind::ask, octets(3, 0)},
              frame(FrameType::notify, NotifyFrame{{1}, 9, other, own, 1, {1, 2}})},
             {frame(FrameType::broken, BrokenFrame{{1}, 9, own, identity(2).key()})}}) {
        add(heard.size(), steps);
    }
    add(0, {stock});
    return all;
}

}  // namespace
}  // namespace xylem::fuzz::routers

const xylem::fuzz::Target xylem::fuzz::router_target{"router", routers::run, routers::seeds};

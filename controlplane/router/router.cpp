#include "controlplane/router/router.hpp"

#include <fmt/format.h>

namespace xylem {
namespace {

// As many as fit a stock node's largest message.
constexpr std::size_t max_listed_keys = 2047;
constexpr Duration operator_patience = 4s;  // Enough for the DHT to get past a silent router.

}  // namespace

Router::Router(const Identity& identity, Random& random, RouterSettings settings, Instant now, WallTime wall)
    : context_{identity, random, std::move(settings), now, wall},
      peerings_(context_),
      routing_(identity, random, context_.settings.routing, now),
      sessions_(context_, routing_.tree()) {
    if (context_.settings.group.is_on()) {
        group_ = std::make_unique<Group>(identity, random, sessions_, context_.settings.group, now, wall);
    }
}

void Router::set_time(Instant now, WallTime wall) noexcept {
    context_.now = now;
    context_.wall = wall;
    routing_.set_time(now, wall);
    if (group_) {
        group_->set_time(now, wall);
    }
}

Checkpoint Router::checkpoint() {
    Checkpoint kept{peerings_.checkpoint()};
    std::vector<PublicKey> keys;
    keys.reserve(kept.peerings.size());
    for (const PeeringCheckpoint& peering : kept.peerings) {
        keys.push_back(peerings_.all().at(peering.port).key);
    }
    kept.tree = routing_.checkpoint(keys);
    return kept;
}

void Router::adopt(const RecoveredState& recovered) {
    context_.last_serial = recovered.last_serial;
    for (const PeeringCheckpoint& kept : recovered.checkpoint.peerings) {
        if (const auto entry = recovered.peers.find(kept.port); entry != recovered.peers.end()) {
            peerings_.adopt(kept, entry->second);
        }
    }
    follow_peerings();
    routing_.adopt(recovered.checkpoint.tree);
    published_root_ = tree().root();
    for (const auto& [slot, entry] : recovered.sessions) {
        sessions_.adopt(slot, entry);
    }
}

void Router::handle(const StreamEvent& event) {
    if (const auto* up = std::get_if<LinkUp>(&event)) {
        peerings_.handle_link_up(*up);
    } else if (const auto* down = std::get_if<LinkDown>(&event)) {
        peerings_.handle_link_down(down->link, !down->is_dismissed);
    } else if (const auto* terms = std::get_if<LinkTerms>(&event)) {
        peerings_.handle_link_terms(*terms);
    } else if (const auto& frame = std::get<LinkFrame>(event);
               const Peering* peering = peerings_.of_link(frame.link)) {
        if (const auto handled = handle_frame(*peering, frame); !handled) {
            context_.actions.emplace_back(CloseLink{frame.link, std::string(describe(handled.error()))});
            peerings_.handle_link_down(frame.link);
        }
    }
    follow_peerings();
}

tl::expected<void, FrameError> Router::handle_frame(const Peering& peering, const LinkFrame& frame) {
    if (frame.type == FrameType::lane_handshake) {
        peerings_.handle_lane_frame(frame.link, frame.body);
        return {};
    }
    return routing_.handle_frame(peering.port, frame.type, frame.body)
        .map([&](std::optional<SendFrame> answer) {
            if (answer) {
                context_.actions.emplace_back(SendOnLink{frame.link, answer->type, std::move(answer->body)});
            }
        });
}

void Router::handle_worker_event(const RingMessage& message) {
    switch (const auto event = static_cast<WorkerEvent>(message.label.kind)) {
        case WorkerEvent::lane_changed:
        case WorkerEvent::lane_seen_at:
        case WorkerEvent::candidate_answered:
            peerings_.handle_lane_event(event, message);
            return follow_peerings();
        case WorkerEvent::dead_end:
            if (Traffic traffic; parse_traffic(message.body, traffic)) {
                routing_.report_dead_end(traffic);
            }
            return;
        case WorkerEvent::session_message:
            if (const RemoteSession* session = sessions_.named_by(message)) {
                handle_message(session->key(), message.body);
            }
            return;
        case WorkerEvent::message_for_face:
        case WorkerEvent::segment_loop:
            if (group_) {
                handle_group_event(event, message);
            }
            return;
        case WorkerEvent::frame_for_control:
            if (Traffic traffic; parse_traffic(message.body, traffic) && is_dht_message(traffic.payload)) {
                return routing_.handle_dht_message(traffic);
            }
            [[fallthrough]];
        default:
            return sessions_.handle_event(event, message);
    }
}

void Router::handle_message(const PublicKey& from, ByteView message) {
    if (message.empty() || message[0] != static_cast<std::uint8_t>(Content::group)) {
        handle_inquiry(from, message);
    } else if (group_) {
        group_->receive(from, message);
    } else {
        ++context_.counters.no_group;
    }
}

void Router::handle_group_event(WorkerEvent event, const RingMessage& message) {
    const std::vector<SegmentConfig>& segments = group_->settings().segments;
    if (event == WorkerEvent::message_for_face) {
        if (const auto* face = group_->faces().find(message.label.subject, message.label.detail)) {
            sessions_.send_message(face->entry.key, to_bytes(message.body));
        } else {
            ++context_.counters.unreachable;
        }
    } else if (message.label.subject < segments.size()) {
        context_.actions.emplace_back(
            Notice{LogLevel::warning,
                   fmt::format("the segment {} has a bridging loop: frames from {:02x} come in at several "
                               "members, and are dropped; take away a link between their sites",
                               segments[message.label.subject].name, fmt::join(message.body, ":"))});
    }
}

void Router::follow_group() {
    const std::set<PublicKey> touched = peerings_.take_touched();
    if (!group_) {
        return;
    }
    for (const PublicKey& key : touched) {
        const Peering* peering = peerings_.of_key(key);
        std::optional<GroupPeer> peer;
        if (peering != nullptr && peering->sealed) {
            const LinkUp* link = peering->links.empty() ? nullptr : &peering->links.front();
            const auto& lane = peering->lane.endpoints().remote;
            peer = {{key, peering->port, link != nullptr && link->inbound, peering->lane_up,
                     lane || link == nullptr ? lane : link->remote},
                    peering->lag};
        }
        group_->set_peer(key, peer);
    }
    GroupOutput output = group_->settle();
    for (const auto& [face, entry] : output.faces) {
        context_.actions.emplace_back(PublishFace{face, entry});
    }
    if (!output.fib.steps.empty()) {
        context_.actions.emplace_back(std::move(output.fib));
    }
    for (auto& [to, message] : output.messages) {
        sessions_.send_message(to, std::move(message));
    }
    for (auto& [level, text] : output.notices) {
        context_.actions.emplace_back(Notice{level, std::move(text)});
    }
}

void Router::handle_inquiry(const PublicKey& from, ByteView message) {
    const auto inquiry = decode_inquiry(message);
    if (!inquiry) {
        ++context_.counters.unknown_version;
    } else if (inquiry->is_answer) {
        context_.actions.emplace_back(InquiryAnswered{from, inquiry->subject, to_bytes(inquiry->body)});
    } else if (answers_.allow(context_.now)) {
        sessions_.send_message(
            from, encode(InquiryMessage{inquiry->subject, true, answer(inquiry->subject, inquiry->body)}));
    } else {
        ++context_.counters.rate_limited;
    }
}

Bytes Router::name_next_hop(PathView route) const {
    const auto found =
        peerings_.all().find(route.size() <= max_path_size ? choose_next_hop(tree().table(), route).peer : 0);
    if (found == peerings_.all().end()) {
        return {};
    }
    using Way = NextHopAnswer::Way;
    const Peering& peering = found->second;
    return encode(NextHopAnswer{peering.key, peering.lane_up     ? Way::lane
                                             : peering.lag != 0s ? Way::slow_link
                                                                 : Way::stream});
}

Bytes Router::answer(Inquiry subject, ByteView request) const {
    Bytes keys;
    switch (subject) {
        case Inquiry::nodeinfo:
            return to_bytes(bytes_of(context_.settings.nodeinfo));
        case Inquiry::self:
            return to_bytes(bytes_of(fmt::format(R"({{"key":"{}","routing_entries":"{}"{}}})",
                                                 to_hex(context_.identity.key()), tree().record_count(),
                                                 echo_of(request))));
        case Inquiry::next_hop:
            return name_next_hop(request);
        case Inquiry::peers:
            for (const auto& [port, peering] : peerings_.all()) {
                append(keys, peering.key);
            }
            break;
        case Inquiry::tree:
            for (const Announce& record : tree().records()) {
                append(keys, record.node);
            }
            break;
    }
    keys.resize(std::min(keys.size(), max_listed_keys * sizeof(PublicKey)));
    return keys;
}

void Router::look_up(const PublicKey& target) {
    routing_.find(target, LookupMethod::dht, operator_patience);
}

void Router::inquire(const PublicKey& key, Inquiry subject, ByteView body) {
    if (key == context_.identity.key()) {
        context_.actions.emplace_back(InquiryAnswered{key, subject, answer(subject, body)});
    } else {
        sessions_.send_message(key, encode(InquiryMessage{subject, false, body}));
    }
}

void Router::rekey() {
    peerings_.rekey();
    sessions_.rekey();
}

void Router::follow_peerings() {
    const std::vector<PeeringChange> changes = peerings_.take_changes();
    if (!changes.empty()) {  // What waits is addressed by tree port, which may be about to change hands.
        follow_routing();
    }
    for (const auto& [kind, port, key] : changes) {
        if (kind == PeeringChange::Kind::down) {
            routing_.peer_down(port);
            continue;
        }
        if (kind == PeeringChange::Kind::terms_changed && !peerings_.all().contains(port)) {
            continue;  // It has ended since.
        }
        if (kind == PeeringChange::Kind::up) {
            routing_.peer_up(port, key, peerings_.all().at(port).sealed);
        } else if (kind == PeeringChange::Kind::streams_changed) {
            routing_.resync(port);
        }
        const Peering& peering = peerings_.all().at(port);
        routing_.set_terms(port, peering.fixed_cost, peering.lag, peering.presence);
    }
}

void Router::follow_tree() {
    if (std::exchange(published_table_, tree().table_version()) == tree().table_version()) {
        return;
    }
    context_.actions.emplace_back(PublishForwarding{tree().table()});
    sessions_.set_own_coords(tree().coords());
    const bool root_changed = std::exchange(published_root_, tree().root()) != tree().root();
    if (std::exchange(published_coords_, tree().coords()) == tree().coords() && !root_changed) {
        return;
    }
    for (const auto& [key, session] : sessions_.all()) {
        if (!session.is_ready()) {
            continue;
        }
        if (root_changed) {  // Its route may be void, and the lookup for a new one leads to a meeting.
            routing_.find(key, routing_.method_for_traffic());
        }
        if (session.kind() == RemoteSession::Kind::native) {
            routing_.tell(key, *session.route());
        }
    }
}

// A port that changes hands is ambiguous for a moment. If that lasts, two routers grant ports under one key.
void Router::check_for_duplicate_keys() {
    const std::optional<PublicKey>& key = tree().ambiguous_ancestor();
    duplicate_proved_at_ =
        key ? std::min(duplicate_proved_at_, context_.now + 10s + 30 * tree().lag_on_tree()) : never;
    if (key && duplicate_proved_at_ <= context_.now) {
        duplicate_proved_at_ = context_.now + 10s;
        ++context_.counters.duplicate_keys;
        if (duplicate_notices_.allow(context_.now)) {
            context_.actions.emplace_back(
                Notice{LogLevel::error, fmt::format(duplicate_key_notice, format_address(address_of(*key)))});
        }
    }
}

// True if there was anything.
bool Router::follow_routing() {
    std::vector<LookupAction> actions = routing_.take_actions();
    for (LookupAction& action : actions) {
        if (const auto* frame = std::get_if<SendFrame>(&action)) {
            peerings_.send(frame->peer, frame->type, frame->body);
        } else if (auto* traffic = std::get_if<SendTraffic>(&action)) {
            context_.actions.emplace_back(
                CommandWorker{WorkerCommand::send_frame, 0, 0, std::move(traffic->frame)});
        } else if (const auto* found = std::get_if<Found>(&action)) {
            sessions_.handle(*found);
            context_.actions.emplace_back(
                LookupEnded{found->key, found->coords, found->method, found->messages, found->steps});
        } else if (const auto* not_found = std::get_if<NotFound>(&action)) {
            sessions_.handle(*not_found);
            context_.actions.emplace_back(LookupEnded{not_found->target});
        } else if (const auto* moved = std::get_if<Moved>(&action)) {
            sessions_.handle(*moved);
        } else {
            sessions_.handle(std::get<Broken>(action));
        }
    }
    return !actions.empty();
}

RouterActions Router::settle() {
    peerings_.handle_deadlines();
    follow_peerings();
    sessions_.handle_deadlines();
    do {
        routing_.settle();
        follow_tree();
        for (const auto& [key, route] : sessions_.take_acquaintances()) {
            routing_.meet(key, route);
            if (group_) {
                group_->session_ready(key);
            }
        }
        follow_group();
        for (const PublicKey& target : sessions_.take_targets()) {
            routing_.find(target, routing_.method_for_traffic());
        }
        routing_.settle();
    } while (follow_routing());
    check_for_duplicate_keys();

    // Tables first: a message may be answered under new keys before the next action is carried out.
    RouterActions actions = std::exchange(context_.actions, {});
    std::stable_partition(actions.begin(), actions.end(), [](const RouterAction& action) {
        return std::holds_alternative<PublishPeer>(action) ||
               std::holds_alternative<PublishSession>(action) ||
               std::holds_alternative<PublishFace>(action) ||
               std::holds_alternative<PublishForwarding>(action);
    });
    return actions;
}

Instant Router::next_deadline() const noexcept {
    return std::min({peerings_.next_deadline(), routing_.next_deadline(), sessions_.next_deadline(),
                     duplicate_proved_at_, group_ ? group_->next_deadline() : never});
}

}  // namespace xylem

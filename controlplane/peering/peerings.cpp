#include "controlplane/peering/peerings.hpp"

namespace xylem {
namespace {

const LinkUp* link_for_lane(const Peering& peering) {
    const auto link = std::find_if(peering.links.begin(), peering.links.end(),
                                   [](const LinkUp& candidate) { return candidate.remote.has_value(); });
    return link != peering.links.end() ? &*link : nullptr;
}

// From 1.
template <typename Number, typename Value>
Number lowest_unused(const std::map<Number, Value>& used) {
    Number number = 1;
    for (auto next = used.begin(); next != used.end() && next->first == number; ++next) {
        ++number;
    }
    return number;
}

}  // namespace

Peering* Peerings::user_of(LaneId lane) {
    const auto port = by_lane_.find(lane);
    return port != by_lane_.end() ? find(port->second) : nullptr;
}

Peering* Peerings::find(TreePort port) {
    const auto found = peerings_.find(port);
    return found != peerings_.end() ? &found->second : nullptr;
}

const Peering* Peerings::of_link(LinkId link) const {
    const auto port = by_link_.find(link);
    return port != by_link_.end() ? &peerings_.at(port->second) : nullptr;
}

const Peering* Peerings::of_key(const PublicKey& key) const {
    const auto port = by_key_.find(key);
    return port != by_key_.end() ? &peerings_.at(port->second) : nullptr;
}

void Peerings::close(LinkId link, const char* reason) {
    by_link_.erase(link);
    ++context_.counters.peers_refused;
    outbox_.push(CloseLink{link, reason});
}

// The stock hello can be replayed by anyone who saw it, so a link with nothing more yields to one that has
// proved the key.
Peering* Peerings::admit(const LinkUp& link) {
    constexpr const char* unproven = "another stream has proved this key, and this one has not";
    const auto known = by_key_.find(link.key);
    Peering* peering = known != by_key_.end() ? find(known->second) : nullptr;
    if (peering == nullptr) {
        return add(link);
    }
    if (link.sealed && !peering->sealed) {
        for (const LinkUp& old : peering->links) {
            close(old.link, unproven);
        }
        remove(*peering);
        return add(link);
    }
    if (peering->sealed != link.sealed || peering->links.size() == max_links_per_peer) {
        close(link.link, peering->sealed != link.sealed ? unproven : "too many parallel links to this key");
        return nullptr;
    }
    return peering;
}

Peering* Peerings::add(const LinkUp& link) {
    const TreePort port = lowest_unused(peerings_);
    const LaneId lane = link.sealed ? lowest_unused(by_lane_) : 0;
    if (port == max_peers || lane == max_lanes) {
        close(link.link, "this router has as many peers as it can hold");
        return nullptr;
    }
    by_key_[link.key] = port;
    if (lane != 0) {
        by_lane_[lane] = port;
    }
    return &peerings_
                .emplace(port, Peering{.port = port,
                                       .id = ++context_.last_serial,
                                       .key = link.key,
                                       .sealed = link.sealed,
                                       .lane = LaneSetup(context_, outbox_, lane, link.key)})
                .first->second;
}

std::vector<PeeringCheckpoint> Peerings::checkpoint() const {
    std::vector<PeeringCheckpoint> kept;
    for (const auto& [port, peering] : peerings_) {
        if (peering.lane.endpoints().remote) {
            kept.push_back(
                {port, peering.id, peering.uri, peering.fixed_cost, peering.rate, peering.lane.terms()});
        }
    }
    return kept;
}

void Peerings::adopt(const PeeringCheckpoint& kept, const PeerEntry& entry, const LaneEntry& lane) {
    if (entry.id != kept.id || entry.key == context_.identity.key() || peerings_.contains(kept.port) ||
        by_lane_.contains(entry.lane.id) || !by_key_.emplace(entry.key, kept.port).second) {
        return;
    }
    by_lane_[entry.lane.id] = kept.port;
    Peering& peering =
        peerings_
            .emplace(kept.port, Peering{.port = kept.port,
                                        .id = kept.id,
                                        .key = entry.key,
                                        .sealed = true,
                                        .uri = kept.uri,
                                        .fixed_cost = kept.fixed_cost,
                                        .rate = kept.rate,
                                        .lane = LaneSetup(context_, outbox_, entry.lane.id, entry.key),
                                        .lane_up = true,
                                        .held_until = context_.now + hold_time})
            .first->second;
    peering.lane.adopt(kept.lane, lane.keys);
    report_up(peering);
    publish(peering);
}

void Peerings::set_presence(Peering& peering, Presence presence, Instant answer_due) {
    peering.answer_due = answer_due;
    const Presence before = std::exchange(peering.presence, presence);
    if (before == presence) {
        return;
    }
    outbox_.push(PeerChanged{peering.port, peering.terms()});
    context_.counters.failovers += before == Presence::up ? 1 : 0;
    if (presence == Presence::down) {
        note(peering, "is silent, and so is the stream; traffic takes other ways");
    }
}

void Peerings::report_up(const Peering& peering) {
    outbox_.push(PeerUp{peering.port, peering.key, peering.sealed, peering.terms()});
}

void Peerings::report_down(TreePort port) {
    outbox_.push(PeerDown{port});
    vacated_.insert(port);
}

void Peerings::remove(Peering& peering) {
    const TreePort port = peering.port;
    report_down(port);
    outbox_.push(PublishPeer{port});
    if (by_lane_.erase(peering.lane.id()) != 0) {
        outbox_.push(PublishLane{peering.lane.id()});
    }
    deadlines_.set(port, never);
    outbox_.push(PeeringTouched{peering.key});
    by_key_.erase(peering.key);
    peerings_.erase(port);
}

void Peerings::rank_links(Peering& peering) {
    std::stable_sort(peering.links.begin(), peering.links.end(), [](const LinkUp& a, const LinkUp& b) {
        return std::pair(a.is_slow(), a.priority) < std::pair(b.is_slow(), b.priority);
    });
    peering.lag = peering.links.front().lag;
    peering.uri = peering.links.front().uri;
    peering.fixed_cost = peering.links.front().cost;
    peering.rate = peering.links.front().rate;
    for (const LinkUp& link : peering.links) {  // An inbound link has none of its own.
        if (link.is_slow() && peering.lag == 0s) {
            break;
        }
        peering.fixed_cost = peering.fixed_cost ? peering.fixed_cost : link.cost;
        peering.rate = peering.rate ? peering.rate : link.rate;
    }
    if (peering.lag != 0s) {
        peering.fixed_cost = slow_link_cost + peering.fixed_cost.value_or(peering.lag / 1ms);
    }
}

void Peerings::handle_link_up(const LinkUp& link) {
    Peering* peering = admit(link);
    if (peering == nullptr) {
        return;
    }
    by_link_[link.link] = peering->port;
    const bool is_new = peering->links.empty() && peering->held_until == never;
    peering->links.push_back(link);
    peering->held_until = never;
    rank_links(*peering);
    if (is_new) {
        report_up(*peering);
    } else {
        outbox_.push(PeerChanged{peering->port, peering->terms(), true});
    }
    set_presence(*peering, Presence::up);
    outbox_.push(AcceptLink{link.link, peering->port});
    // The dialer starts. It does so on a parallel link too, whose arrival may mean that the peer restarted.
    if (!link.inbound) {
        peering->lane.initiate(link);
    }
    if (link.sealed && peering->links.size() > 1) {
        peering->lane.check_for_duplicate_key(peering->links);
    }
    publish(*peering);
}

void Peerings::handle_link_down(LinkId link, bool may_hold) {
    const auto listed = by_link_.extract(link);
    if (listed.empty()) {
        return;
    }
    Peering& peering = *find(listed.mapped());
    std::erase_if(peering.links, [&](const LinkUp& other) { return other.link == link; });
    if (!peering.links.empty()) {
        rank_links(peering);
        outbox_.push(PeerChanged{peering.port, peering.terms(), true});
        if (peering.presence != Presence::up || peering.answer_due != never) {
            peering.lane.test(peering.links.front());
        }
    } else if (peering.lane_up && may_hold) {
        peering.held_until = context_.now + hold_time;
    } else {
        return remove(peering);
    }
    publish(peering);
}

void Peerings::end_held(const std::function<bool(const Peering&)>& is_unwanted) {
    for (auto next = peerings_.begin(); next != peerings_.end();) {
        if (Peering& peering = next++->second; peering.links.empty() && is_unwanted(peering)) {
            remove(peering);
        }
    }
}

void Peerings::handle_link_terms(const LinkTerms& terms) {
    if (const auto listed = by_link_.find(terms.link); listed != by_link_.end()) {
        Peering& peering = *find(listed->second);
        LinkUp& link = *std::ranges::find(peering.links, terms.link, &LinkUp::link);
        link.cost = terms.cost;
        link.rate = terms.rate;
        rank_links(peering);
        outbox_.push(PeerChanged{peering.port, peering.terms()});
        publish(peering);
    }
}

void Peerings::handle_lane_frame(LinkId link, ByteView body) {
    Peering& peering = *find(by_link_.at(link));
    const auto arrived_on = std::find_if(peering.links.begin(), peering.links.end(),
                                         [&](const LinkUp& other) { return other.link == link; });
    const LaneSetup::News news = peering.lane.handle_frame(*arrived_on, body);
    if (news == LaneSetup::News::answered && arrived_on == peering.links.begin()) {
        set_presence(peering, Presence::up);
    } else if (news == LaneSetup::News::started_afresh) {
        // It restarted while we held the peering, and may have given us another tree port.
        report_down(peering.port);
        report_up(peering);
    }
    publish(peering);
}

// A lane that falls silent may mean only that UDP is blocked, so the stream is asked.
void Peerings::handle(const event::LaneChanged& changed) {
    Peering* peering = user_of(changed.lane);
    if (peering == nullptr) {
        return;
    }
    peering->lane_up = changed.is_up != 0;
    note(*peering, peering->lane_up ? "is up" : "is down");
    if (peering->lane_up) {
        set_presence(*peering, Presence::up);
    } else if (peering->links.empty()) {
        return remove(*peering);
    } else {
        peering->lane.test(peering->links.front());
        const Duration round_trip = std::clamp<Duration>(changed.rtt, 0s, 10s);
        peering->answer_due = context_.now + std::max(least_answer_time, 3 * round_trip) + 3 * peering->lag;
    }
    publish(*peering);
}

void Peerings::handle(const event::LaneSeenAt& seen) {
    if (Peering* peering = user_of(seen.lane)) {
        peering->lane.handle_seen_at(seen.source);
        publish(*peering);
    }
}

void Peerings::handle(const event::CandidateAnswered& answered) {
    if (Peering* peering = user_of(answered.lane)) {
        peering->lane.handle_candidate_answered(answered.candidate);
        publish(*peering);
    }
}

void Peerings::handle_timeout() {
    while (const auto port = deadlines_.take_due(context_.now)) {
        Peering& peering = *find(*port);
        if (peering.held_until <= context_.now) {
            note(peering, "ends: no new stream came");
            remove(peering);
        } else {
            if (peering.answer_due <= context_.now) {
                if (peering.presence == Presence::up) {
                    set_presence(peering, Presence::suspect, context_.now + suspect_time);
                } else {
                    set_presence(peering, Presence::down);
                }
            }
            peering.lane.handle_timeout(link_for_lane(peering));
            publish(peering);
        }
    }
}

std::optional<PeeringOutput> Peerings::poll() {
    std::optional<PeeringOutput> output = outbox_.pop();
    if (const auto* down = output ? std::get_if<PeerDown>(&*output) : nullptr) {
        vacated_.erase(vacated_.find(down->port));
    }
    return output;
}

void Peerings::rekey() {
    for (auto& [port, peering] : peerings_) {
        if (const LinkUp* link = link_for_lane(peering)) {
            peering.lane.initiate(*link);
            publish(peering);
        }
    }
}

void Peerings::set_stock_path(StockPathChoice choice) {
    stock_path_ = choice;
    for (const auto& [port, peering] : peerings_) {
        publish(peering);
    }
}

void Peerings::send(TreePort port, FrameType type, const Bytes& body) {
    if (const Peering* peering = find(port); peering != nullptr && !vacated_.contains(port)) {
        for (const LinkUp& link : peering->links) {
            if (&link == &peering->links.front() || (type < FrameType::lookup && !link.is_slow())) {
                outbox_.push(SendOnLink{link.link, type, body});
            }
        }
    }
}

void Peerings::publish(const Peering& peering) {
    outbox_.push(PeeringTouched{peering.key});
    PeerEntry entry{.id = peering.id,
                    .key = peering.key,
                    .stock_path = stock_path_,
                    .rate = peering.rate.value_or(0),
                    .lag_ms = static_cast<std::uint32_t>(
                        std::chrono::ceil<std::chrono::milliseconds>(peering.lag).count())};
    if (const LaneSetup& lane = peering.lane; lane.id() != 0) {
        entry.lane = {lane.id(), peering.id};
        outbox_.push(PublishLane{lane.id(), {.serial = peering.id, .keys = lane.keys()}, lane.endpoints()});
    }
    if (!peering.links.empty()) {
        entry.link = peering.links.front().link;
        entry.link_worker = peering.links.front().worker;
    }
    outbox_.push(PublishPeer{peering.port, entry});
    deadlines_.set(peering.port,
                   std::min({peering.held_until, peering.answer_due, peering.lane.next_deadline()}));
}

void Peerings::note(const Peering& peering, std::string_view what) {
    outbox_.push(Notice{LogLevel::info,
                        fmt::format("the lane to {} {}", format_address(address_of(peering.key)), what)});
}

}  // namespace xylem

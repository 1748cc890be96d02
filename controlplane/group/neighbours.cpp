#include "controlplane/group/neighbours.hpp"

#include <set>

namespace xylem {
namespace {

constexpr Duration stranger_patience = 10s;
constexpr Duration longest_hello_interval = 1h;

}  // namespace

Neighbours::Neighbours(GroupContext& context) : context_(context) {
    follow_settings();
}

void Neighbours::follow_settings() {
    std::set<PublicKey> named(context_.settings.members.begin(), context_.settings.members.end());
    for (const StaticRoute& route : context_.settings.routes) {
        named.insert(route.via);
    }
    named.erase(context_.signer.key());  // All members may share one list.
    for (const PublicKey& key : named) {
        add(key);
    }
    for (auto entry = candidates_.begin(); entry != candidates_.end();) {
        Candidate& candidate = entry++->second;
        const bool was_named = std::exchange(candidate.is_named, named.contains(candidate.key));
        if (was_named && !candidate.is_named && (!candidate.peer || context_.settings.password.empty())) {
            start_afresh(candidate);
            forget(candidate.key);
            continue;
        }
        if (candidate.is_up || candidate.is_named != was_named) {
            candidate.next_send = context_.now;  // Hellos tell of our segments.
        }
        schedule(candidate);
    }
}

void Neighbours::forget(PublicKey key) {
    deadlines_.set(key, never);
    candidates_.erase(key);
}

Neighbours::Candidate* Neighbours::find(const PublicKey& key) {
    const auto found = candidates_.find(key);
    return found != candidates_.end() ? &found->second : nullptr;
}

Neighbours::Candidate& Neighbours::add(const PublicKey& key) {
    const auto [entry, is_new] = candidates_.try_emplace(key, Candidate{key});
    if (is_new) {
        start_afresh(entry->second);
    }
    return entry->second;
}

// A stranger must be able to start, since only one end need name the other. One that has had its say gives
// way.
Neighbours::Candidate* Neighbours::admit(const PublicKey& key) {
    if (Candidate* known = find(key); known != nullptr || context_.settings.password.empty()) {
        return known;
    }
    std::vector<const Candidate*> strangers;
    for (const auto& [other, candidate] : candidates_) {
        if (!candidate.is_wanted() && !candidate.their_epoch) {
            strangers.push_back(&candidate);
        }
    }
    if (strangers.size() >= max_strangers) {
        context_.count(GroupEvent::table_full);
        forget(std::ranges::min(strangers, {}, &Candidate::forget_at)->key);
    }
    Candidate& candidate = add(key);
    candidate.next_send = never;
    return &candidate;
}

void Neighbours::start_afresh(Candidate& candidate) {
    if (std::exchange(candidate.is_up, false)) {
        report(candidate, NeighbourChange::Kind::down);
    }
    candidate.epoch = context_.random.number();
    candidate.their_epoch.reset();
    candidate.offer.reset();
    candidate.answered.reset();
    candidate.retry_after = 0s;
    candidate.next_send = context_.now;
    candidate.next_probe = never;
    candidate.forget_at = context_.now + stranger_patience;
}

void Neighbours::schedule(Candidate& candidate) {
    const bool stays = candidate.is_wanted() || candidate.their_epoch;
    deadlines_.set(candidate.key, std::min({candidate.next_send, candidate.next_probe,
                                            stays ? never : candidate.forget_at}));
}

void Neighbours::report(const Candidate& candidate, NeighbourChange::Kind kind) {
    using Kind = NeighbourChange::Kind;
    changes_.push(
        {kind,
         candidate.peer ? candidate.peer->connection : Connection{candidate.key, 0, !candidate.is_named},
         candidate.terms});
    if (kind != Kind::changed) {
        kind == Kind::up ? ++up_count_ : --up_count_;
        context_.notice(
            LogLevel::info,
            kind == Kind::up ? "the member {} is a neighbour now" : "the member {} is no longer a neighbour",
            candidate.key);
    }
}

void Neighbours::set_peer(const PublicKey& key, const std::optional<GroupPeer>& peer) {
    Candidate* candidate = peer && !context_.settings.password.empty() ? &add(key) : find(key);
    if (candidate == nullptr || candidate->peer == peer) {
        return;
    }
    const bool is_new = !std::exchange(candidate->peer, peer);
    if (candidate->is_up) {
        report(*candidate, NeighbourChange::Kind::changed);
    } else if (is_new && !candidate->their_epoch) {
        candidate->retry_after = 0s;
        candidate->next_send = context_.now;
    }
    schedule(*candidate);
}

void Neighbours::handle_session_ready(const PublicKey& key) {
    if (Candidate* candidate = find(key);
        candidate != nullptr && candidate->is_wanted() && !candidate->their_epoch) {
        send_offer(*candidate);
        schedule(*candidate);
    }
}

void Neighbours::handle_message(const PublicKey& from, GroupMessage kind, WireReader reader) {
    Candidate* candidate =
        kind == GroupMessage::offer || kind == GroupMessage::hello ? admit(from) : find(from);
    if (candidate == nullptr) {
        return context_.count(GroupEvent::not_a_member);
    }
    switch (kind) {
        case GroupMessage::offer:
            take_offer(*candidate, reader);
            break;
        case GroupMessage::answer:
            take_answer(*candidate, reader);
            break;
        case GroupMessage::confirm:
            take_confirm(*candidate, reader);
            break;
        default:
            take_hello(*candidate, reader);
    }
    schedule(*candidate);
}

Duration Neighbours::hello_interval(const Candidate& candidate) const noexcept {
    constexpr int lags = 30;  // So hellos take a few percent of a radio.
    return std::clamp(candidate.peer ? lags * candidate.peer->lag : 0s, context_.settings.hello_interval,
                      longest_hello_interval);
}

void Neighbours::accept(Candidate& candidate, std::uint64_t their_epoch) {
    if (std::exchange(candidate.their_epoch, their_epoch) != their_epoch) {
        if (std::exchange(candidate.is_up, false)) {
            report(candidate, NeighbourChange::Kind::down);
        }
        expect_hello(candidate);
    }
    send_hello(candidate, true);
}

void Neighbours::send_hello(Candidate& candidate, bool wants_reply) {
    WireWriter writer;
    writer.be<std::uint64_t>(candidate.epoch).be<std::uint64_t>(*candidate.their_epoch);
    writer.be<std::uint32_t>(hello_interval(candidate) / 1ms).be<std::uint8_t>(wants_reply ? 1 : 0);
    write_terms(writer, own_terms(context_.settings));
    context_.send(candidate.key, GroupMessage::hello, writer.take());
    candidate.next_send = context_.now + hello_interval(candidate);
}

void Neighbours::expect_hello(Candidate& candidate) {
    candidate.probes = 0;
    candidate.next_probe =
        context_.now + std::max(hello_interval(candidate), candidate.their_interval) * 3 / 2;
}

void Neighbours::take_hello(Candidate& candidate, WireReader reader) {
    const auto their_epoch = reader.be<std::uint64_t>();
    const auto our_epoch = reader.be<std::uint64_t>();
    const Duration interval = reader.be<std::uint32_t>() * 1ms;
    const bool wants_reply = reader.be<std::uint8_t>() != 0;
    FaceTerms terms;
    if (!read_terms(reader, terms)) {
        return context_.count(GroupEvent::malformed);
    }
    if (candidate.their_epoch != their_epoch || candidate.epoch != our_epoch) {
        // It knows an earlier run of ours, or its confirmation was lost.
        context_.count(GroupEvent::not_a_member);
        if (!candidate.their_epoch && candidate.retry_after == 0s) {
            candidate.next_send = context_.now;
        }
        return;
    }
    if (!candidate.is_up && up_count_ == max_neighbours) {
        return context_.count(GroupEvent::table_full);
    }
    candidate.their_interval = std::min(interval, longest_hello_interval);
    expect_hello(candidate);
    const bool has_changed = std::exchange(candidate.terms, terms) != terms;
    const bool is_new = !std::exchange(candidate.is_up, true);
    candidate.was_up = true;
    if (wants_reply || is_new) {
        send_hello(candidate, false);
    }
    if (is_new || has_changed) {
        report(candidate, is_new ? NeighbourChange::Kind::up : NeighbourChange::Kind::changed);
    }
}

// A neighbour is lost by probes that went unanswered, and not by the clock. So neither a lossy way nor a
// stall of our own loses one.
void Neighbours::handle_timeout() {
    while (const auto key = deadlines_.take_due(context_.now)) {
        Candidate& candidate = *find(*key);
        if (candidate.next_probe <= context_.now && candidate.probes++ == max_probes) {
            context_.count(GroupEvent::neighbour_lost);
            start_afresh(candidate);
        }
        if (candidate.next_probe <= context_.now) {
            candidate.next_probe =
                context_.now + std::max(hello_interval(candidate), candidate.their_interval) / 4;
            send_hello(candidate, true);
        } else if (candidate.next_send <= context_.now) {
            candidate.their_epoch ? send_hello(candidate, false) : send_offer(candidate);
        }
        if (candidate.is_wanted() || candidate.their_epoch || candidate.forget_at > context_.now) {
            schedule(candidate);
        } else {
            candidates_.erase(*key);
        }
    }
}

}  // namespace xylem

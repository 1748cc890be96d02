#include "controlplane/mesh/routing.hpp"

namespace xylem {

Routing::Routing(const Signer& signer, Random& random, RoutingSettings settings, Instant now)
    : signer_(signer),
      settings_(std::move(settings)),
      now_(now),
      tree_(signer, random, now),
      bloom_(signer, tree_),
      dht_(signer, random, tree_, settings_.seeds) {}

void Routing::set_time(Instant now, WallTime wall) noexcept {
    now_ = now;
    wall_ = wall;
    dht_.set_time(now, wall);
}

void Routing::handle_peer_up(TreePort port, const PublicKey& key, bool is_xylem) {
    tree_.handle_peer_up(port, key);
    if (is_xylem && has_dht()) {
        dht_.handle_peer_up(port, key);
    }
}

void Routing::handle_peer_down(TreePort port) {
    outbox_.erase_if(is_frame_for(port));
    tree_.handle_peer_down(port);
    bloom_.handle_peer_down(port);
    dht_.handle_peer_down(port);
}

void Routing::resync(TreePort port) {
    tree_.resync(port);
    bloom_.resync(port);
}

tl::expected<void, FrameError> Routing::handle_frame(TreePort port, LinkId link, FrameType type,
                                                     ByteView body) {
    switch (type) {
        case FrameType::sig_request:
            return decode_sig_request(body).map([&](const SigRequest& request) {
                outbox_.push(SendOnLink{link, FrameType::sig_response, encode(tree_.answer(port, request))});
            });
        case FrameType::sig_response:
            return decode_sig_response(body).and_then(
                [&](const SigResponse& response) { return tree_.handle(port, response, now_); });
        case FrameType::announce:
            return decode_announce(body).and_then(
                [&](const Announce& announce) { return tree_.handle(port, announce, now_); });
        case FrameType::bloom:
            return decode_bloom(body).map([&](const BloomWords& words) { bloom_.handle(port, words); });
        case FrameType::lookup:
            return decode_lookup(body).map(
                [&](const LookupFrame& lookup) { bloom_.handle(port, lookup, now_, wall_); });
        case FrameType::notify:
            return decode_notify(body).map([&](const NotifyFrame& notify) { bloom_.handle(notify); });
        case FrameType::broken:
            return decode_broken(body).map([&](const BrokenFrame& broken) { bloom_.handle(broken); });
        default:
            return {};
    }
}

void Routing::handle_dht_message(const Traffic& traffic) {
    if (has_dht()) {
        dht_.handle(traffic);
    }
}

void Routing::meet(const PublicKey& key, const Path& coords) {
    if (has_dht()) {
        dht_.meet(key, coords);
    }
}

void Routing::tell(const PublicKey& key, const Path& coords) {
    if (has_dht()) {
        dht_.tell(key, coords);
    }
}

LookupMethod Routing::method_for_traffic() const noexcept {
    if (settings_.lookup != LookupMethod::automatic) {
        return settings_.lookup;
    }
    return dht_.estimated_size() >= dht_first_from ? LookupMethod::dht : LookupMethod::bloom;
}

void Routing::find(const PublicKey& target, LookupMethod first, Duration patience) {
    if (!findings_.contains(target)) {
        if (findings_.size() == max_pending_lookups) {  // Bloom lookups have the same limit, and count it.
            return bloom_.find(target, now_);
        }
        findings_[target] = {.asked_dht = !has_dht()};
        patience_ends_.set(target, now_ + patience);
    }
    const bool is_ours = std::ranges::count(targets_of(signer_.key()), target) != 0;
    ask(target, has_dht() && !is_ours ? first : LookupMethod::bloom);
}

void Routing::ask(const PublicKey& target, LookupMethod method) {
    Finding& finding = findings_.at(target);
    if (std::exchange(method == LookupMethod::dht ? finding.asked_dht : finding.asked_bloom, true)) {
        return;
    }
    ++finding.under_way;
    if (method == LookupMethod::dht) {
        dht_.find(target);
    } else {
        finding.bloom_sent_before = bloom_.counters().lookups_sent;
        bloom_.find(target, now_);
    }
}

void Routing::ask_the_other(const PublicKey& target) {
    ask(target, LookupMethod::dht);
    ask(target, LookupMethod::bloom);
}

void Routing::route(Found found) {
    for (const PublicKey& target : targets_of(found.key)) {
        if (const auto finding = findings_.extract(target)) {
            if (found.method == LookupMethod::bloom) {
                found.messages = static_cast<std::uint32_t>(bloom_.counters().lookups_sent -
                                                            finding.mapped().bloom_sent_before);
            }
            patience_ends_.set(target, never);
            dht_.cancel(target);
        }
    }
    bloom_.cancel(found.key);
    if (seeds_sought_.erase(found.key) != 0) {
        dht_.meet(found.key, found.coords);
    }
    outbox_.push(std::move(found));
}

void Routing::route(NotFound not_found) {
    if (const auto finding = findings_.find(not_found.target); finding != findings_.end()) {
        ask_the_other(not_found.target);
        if (--finding->second.under_way != 0) {
            return;
        }
        findings_.erase(finding);
        patience_ends_.set(not_found.target, never);
    }
    seeds_sought_.erase(not_found.target);
    outbox_.push(not_found);
}

void Routing::route(FindSeed seed) {
    seeds_sought_.insert(seed.key);
    find(seed.key, LookupMethod::bloom, lookup_timeout);
}

bool Routing::drain(auto& core, auto... now) {
    bool had_output = false;
    while (auto output = core.poll(now...)) {
        std::visit([this](auto& each) { this->route(std::move(each)); }, *output);
        had_output = true;
    }
    return had_output;
}

void Routing::dispatch() {
    while (drain(tree_, now_) || (has_dht() && drain(dht_)) || drain(bloom_, now_)) {
    }
}

// Each timer sees what this batch has brought, which spares messages from a place that we have just left,
// and for a key that has just been found.
void Routing::handle_timeout() {
    tree_.handle_timeout(now_);
    drain(tree_, now_);
    if (has_dht()) {
        dht_.handle_timeout();
    }
    dispatch();
    while (const auto target = patience_ends_.take_due(now_)) {
        ask_the_other(*target);
    }
    bloom_.handle_timeout(now_);
}

std::optional<RoutingOutput> Routing::poll() {
    if (outbox_.empty()) {
        dispatch();
    }
    return outbox_.pop();
}

Instant Routing::next_deadline() const noexcept {
    return std::min(
        {tree_.next_deadline(), bloom_.next_deadline(), dht_.next_deadline(), patience_ends_.next()});
}

}  // namespace xylem

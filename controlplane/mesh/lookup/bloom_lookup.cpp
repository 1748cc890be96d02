#include "controlplane/mesh/lookup/bloom_lookup.hpp"

namespace xylem {
namespace {

// One new key changes the filter for every peer on the tree, so changes that come close together share one.
constexpr RateLimit exchange_pace(100ms, 16);
constexpr RateLimit lookups_per_peer(200us, 4096);
// A lookup may be copied to every peer, so it has to be small.
constexpr std::size_t max_lookup_coords = 4 * max_path_size;
constexpr RateLimit broken_pace(5ms, 64);
// So that one fast flow does not use up the reports of all others.
constexpr Duration broken_gap_per_pair = 100ms;

std::uint64_t tail_of(const PublicKey& key) noexcept {
    return load_native<std::uint64_t>(&key[sizeof key - sizeof(std::uint64_t)]);
}

}  // namespace

BloomLookup::BloomLookup(const Signer& signer, const Tree& tree)
    : signer_(signer),
      tree_(tree),
      own_bloom_key_(bloom_key_of(signer.key())),
      filters_(signer.key(), outbox_),
      exchanges_(exchange_pace),
      signed_answer_{.responder = signer.key()},
      brokens_(broken_pace) {}

void BloomLookup::handle_peer_down(TreePort port) {
    outbox_.erase_if(is_frame_for(port));
    filters_.remove(port);
    relayed_.erase(port);
}

void BloomLookup::resync(TreePort port) {
    filters_.resend(port);
}

void BloomLookup::handle(TreePort port, const BloomWords& filter) {
    filters_.receive(port, {filter});
}

void BloomLookup::handle(TreePort port, const LookupFrame& lookup, Instant now, WallTime wall) {
    if (!std::ranges::binary_search(tree_.on_tree(), port)) {
        ++counters_.lookups_off_tree;
        return;
    }
    if (lookup.source_coords.size() > max_lookup_coords ||
        !relayed_.try_emplace(port, lookups_per_peer).first->second.allow(now)) {
        ++counters_.lookups_over_limit;
        return;
    }
    counters_.lookups_relayed += spread(lookup, port);
    if (bloom_key_of(lookup.target) == own_bloom_key_) {
        answer(lookup, wall);
    }
}

void BloomLookup::handle(NotifyFrame notify) {
    if (notify.requester != signer_.key()) {
        forward(FrameType::notify, notify);
    } else if (!pending_.waits_for(notify.responder)) {
        ++counters_.notifies_unasked;
    } else if (notify.coords.size() > max_path_size ||
               !signer_.verify(notify.responder, notify_signed_bytes(notify.seq, notify.coords),
                               notify.signature)) {
        ++counters_.notifies_invalid;
    } else {
        ++counters_.found;
        pending_.answered_by(notify.responder);
        outbox_.push(Found{notify.responder, std::move(notify.coords), notify.seq});
    }
}

void BloomLookup::handle(BrokenFrame broken) {
    if (broken.source == signer_.key()) {
        outbox_.push(Broken{broken.destination});
    } else {
        forward(FrameType::broken, broken);
    }
}

void BloomLookup::handle_dead_end(const Traffic& traffic, Instant now) {
    const std::uint64_t pair = tail_of(*traffic.source) ^ std::rotl(tail_of(*traffic.destination), 17);
    Reported& reported = reported_[pair % reported_.size()];
    if ((reported.pair == pair && now < reported.quiet_until) || !brokens_.allow(now)) {
        ++counters_.brokens_suppressed;
        return;
    }
    reported = {pair, now + broken_gap_per_pair};
    ++counters_.brokens_sent;
    handle(BrokenFrame{.route = to_bytes(traffic.source_coords),
                       .source = *traffic.source,
                       .destination = *traffic.destination});
}

void BloomLookup::find(const PublicKey& target, Instant now) {
    if (bloom_key_of(target) == own_bloom_key_ &&
        std::ranges::count(targets_of(signer_.key()), target) != 0) {
        ++counters_.found;
        outbox_.push(Found{signer_.key(), tree_.coords(), signed_answer_.seq});
    } else if (!pending_.add(target, now)) {
        ++counters_.pending_overflows;
        ++counters_.not_found;
        outbox_.push(NotFound{target});
    }
}

void BloomLookup::handle_timeout(Instant now) {
    if (filters_.needs_exchange() || on_tree_version_ != tree_.on_tree_version()) {
        if (exchanges_.allow(now)) {
            on_tree_version_ = tree_.on_tree_version();
            const PeerFilters::News news = filters_.exchange(tree_.on_tree());
            pending_.hurry(news.reachable, news.gained, now);
            exchange_at_ = never;
        } else {
            exchange_at_ = exchanges_.next_allowed();
        }
    }
    if (asked_from_ != tree_.coords()) {  // Answers are on their way to where we no longer are.
        asked_from_ = tree_.coords();
        pending_.hurry_all(now);
    }
    if (pending_.next_deadline() > now) {
        return;  // Spares a quiet poll the walk over all peers for their lag.
    }
    while (const auto due = pending_.take_due(now, 12 * tree_.lag_on_tree())) {
        if (due->given_up) {
            ++counters_.not_found;
            outbox_.push(NotFound{due->target});
        } else {
            counters_.lookups_sent += spread({signer_.key(), due->target, asked_from_}, 0);
        }
    }
}

std::optional<BloomOutput> BloomLookup::poll(Instant now) {
    if (outbox_.empty()) {
        handle_timeout(now);  // Input only makes filters and lookups due.
    }
    return outbox_.pop();
}

Instant BloomLookup::next_deadline() const noexcept {
    return std::min(exchange_at_, pending_.next_deadline());
}

std::size_t BloomLookup::spread(const LookupFrame& lookup, TreePort except) {
    const BloomBits bits = bloom_bits_of(lookup.target);
    const Bytes body = encode(lookup);
    std::size_t copies = 0;
    for (const TreePort port : tree_.on_tree()) {
        if (port != except && filters_.holds(port, bits)) {
            outbox_.push(SendFrame{port, FrameType::lookup, body});
            ++copies;
        }
    }
    return copies;
}

void BloomLookup::answer(const LookupFrame& lookup, WallTime wall) {
    const auto seconds = static_cast<std::uint64_t>(std::max<std::int64_t>(wall.time_since_epoch() / 1s, 1));
    // A requester takes new coordinates only with a higher seq, even within one second.
    if (seconds > signed_answer_.seq || signed_answer_.coords != tree_.coords()) {
        signed_answer_.seq = std::max(seconds, signed_answer_.seq + 1);
        signed_answer_.coords = tree_.coords();
        signed_answer_.signature =
            signer_.sign(notify_signed_bytes(signed_answer_.seq, signed_answer_.coords));
    }
    NotifyFrame notify = signed_answer_;
    notify.route = lookup.source_coords;
    notify.requester = lookup.source;
    ++counters_.lookups_answered;
    forward(FrameType::notify, notify);
}

template <typename Frame>
void BloomLookup::forward(FrameType type, Frame& frame) {
    const HopChoice choice = choose_next_hop(tree_.table(), frame.route);
    if (choice.forwards(frame.watermark)) {
        frame.watermark = choice.distance;
        // A stranger chose the route, and too long a frame would cost us the link.
        if (Bytes body = encode(frame); body.size() <= max_frame_body) {
            outbox_.push(SendFrame{choice.peer, type, std::move(body)});
            return;
        }
    }
    ++counters_.unroutable;
}

}  // namespace xylem

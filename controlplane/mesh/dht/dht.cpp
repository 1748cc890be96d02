#include "controlplane/mesh/dht/dht.hpp"

namespace xylem {
namespace {

constexpr Duration repeat_after = 1500ms;
constexpr Duration give_up_after = 3s;

}  // namespace

Dht::Dht(const Signer& signer, Random& random, const Tree& tree, std::vector<PublicKey> seeds)
    : signer_(signer),
      random_(random),
      tree_(tree),
      own_place_(ring_place(signer.key())),
      root_(signer.key()),
      own_record_{.key = signer.key()},
      contacts_(signer.key()),
      seeds_(std::move(seeds)) {
    std::erase(seeds_, signer.key());
}

void Dht::set_time(Instant now, WallTime wall) noexcept {
    now_ = now;
    wall_ = wall;
}

const DhtRecord& Dht::own_record() {
    if (std::exchange(own_record_is_old_, false) || own_record_.coords != tree_.coords()) {
        const auto clock =
            static_cast<std::uint64_t>(std::max<std::int64_t>(wall_.time_since_epoch() / 1ms, 0));
        own_record_.seq = std::max(clock, own_record_.seq + 1);
        own_record_.coords = tree_.coords();
        own_record_.signature = signer_.sign(own_record_.signed_bytes(root_));
    }
    return own_record_;
}

// False, and counted, unless the record is genuine and no older than the one that we hold.
bool Dht::accept(const DhtRecord& record) {
    const DhtRecord* held = contacts_.record_of(record.key);
    if (held != nullptr && record.seq <= held->seq) {
        const bool is_same = *held == record;
        (record.seq < held->seq ? counters_.stale : counters_.forged) += is_same ? 0 : 1;
        return is_same;
    }
    const bool is_genuine = signer_.verify(record.key, record.signed_bytes(root_), record.signature);
    counters_.forged += is_genuine ? 0 : 1;
    return is_genuine;
}

// An accepted record that came from its own router.
void Dht::learn(const DhtRecord& record) {
    contacts_.store(record, now_);
    if (const auto port = peer_ports_.find(record.key); port != peer_ports_.end()) {
        Peer& peer = peers_.at(port->second);
        if (std::exchange(peer.is_new, false)) {
            meet(record.key, record.coords);
        }
    }
}

void Dht::handle(const Traffic& traffic) {
    const auto message = decode_dht_message(traffic);
    if (!message || *traffic.source == signer_.key()) {
        ++counters_.malformed;
    } else if (message->root != tree_.root()) {
        ++counters_.stale;
    } else if (message->is_reply) {
        take_reply(*message);
    } else if (answers_.allow(now_)) {
        follow_root();  // The asker shows that this root has spread.
        answer(*message, traffic);
    } else {
        ++counters_.over_limit;
    }
}

void Dht::answer(const DhtMessage& request, const Traffic& traffic) {
    const DhtRecord& asker = request.sender;
    DhtMessage reply{.is_reply = true, .nonce = request.nonce, .root = root_, .sender = own_record()};
    // Before the asker can displace any of them.
    if ((request.flags & DhtMessage::wants_contacts) != 0) {
        reply.contacts = contacts_.around(request.target, DhtMessage::max_contacts / 2, asker.key);
    }
    const bool has_moved = (request.flags & DhtMessage::has_moved) != 0;
    // Checking a record that would not be kept is wasted work.
    if (has_moved || contacts_.is_peer(asker.key) || contacts_.record_of(asker.key) != nullptr ||
        contacts_.would_keep(asker)) {
        if (!accept(asker)) {
            return;
        }
        learn(asker);
    }
    const DhtRecord* held = contacts_.record_of(asker.key);
    if ((request.flags & DhtMessage::has_nearer_neighbour) != 0 && held != nullptr &&
        contacts_.rank_of(asker.key) < Contacts::neighbours && neighbour_probes_.allow(now_)) {
        join_through(held->key, held->coords);
    }
    if (has_moved) {
        outbox_.push(Moved{{asker.key, asker.coords, asker.seq / 1000, LookupMethod::dht}});
    }
    if ((request.flags & DhtMessage::wants_proof) != 0) {
        reply.proof = signer_.sign(reply.proved_bytes(asker.key));
    }
    ++counters_.requests_answered;
    send(asker.key, traffic.source_coords, encode(reply, DhtMessage::max_gain * traffic.payload.size()));
}

void Dht::take_reply(const DhtMessage& reply) {
    const auto waiting = requests_.find(reply.nonce);
    if (waiting == requests_.end() || waiting->second.to.key != reply.sender.key || !is_on_ring()) {
        ++counters_.replayed;
        return;
    }
    if (!accept(reply.sender)) {
        return;
    }
    // A relay sees the nonce, and could answer with a record that it has kept.
    if ((waiting->second.flags & DhtMessage::wants_proof) != 0 &&
        !(reply.proof && signer_.verify(reply.sender.key, reply.proved_bytes(signer_.key()), *reply.proof))) {
        ++counters_.forged;
        return;
    }
    const Request request = end_request(reply.nonce);
    if (!request.is_repeated) {
        round_trip_ = (7 * round_trip_ + (now_ - request.sent)) / 8;
    }
    learn(reply.sender);
    if (Contact* contact = contacts_.find(reply.sender.key)) {
        contact->answered = now_;
        contact->silent = false;
    }
    continue_walk(request, reply);
    for (const DhtRecord& contact : reply.contacts) {
        follow_up(contact);
    }
}

// A router becomes a contact only by speaking for itself, so the dead are not passed round for ever.
void Dht::follow_up(const DhtRecord& hearsay) {
    if (const DhtRecord* held = contacts_.record_of(hearsay.key)) {
        if (hearsay.seq > held->seq && accept(hearsay)) {
            contacts_.store(hearsay, now_);
        }
    } else if (hearsay.key != signer_.key() && !being_asked_.contains(hearsay.key) &&
               contacts_.would_keep(hearsay)) {
        const std::size_t rank = contacts_.rank_of(hearsay.key);
        if ((rank < Contacts::neighbours ? neighbour_probes_ : finger_probes_).allow(now_) &&
            accept(hearsay)) {
            ask(hearsay, rank == 0 ? DhtMessage::wants_contacts : 0);
        }
    }
}

void Dht::tell(const PublicKey& key, const Path& coords) {
    if (tree_.parent() != 0) {  // The other end should not wait until the tree has come to rest.
        follow_root();
    }
    if (is_on_ring()) {
        ask({.key = key, .coords = coords}, DhtMessage::has_moved);
    }
}

// Without a target, it asks for those around us.
void Dht::ask(const DhtRecord& to, std::uint8_t flags, SearchId search, std::optional<RingPlace> target) {
    const std::uint64_t nonce = random_.number();
    send(nonce, requests_[nonce] = {to, flags, target.value_or(own_place_), search, now_});
    being_asked_.insert(to.key);
    timeouts_.set(nonce,
                  now_ + (search != 0 ? std::clamp<Duration>(2 * round_trip_, 100ms, 1s) : repeat_after));
}

void Dht::send(std::uint64_t nonce, const Request& request) {
    if (is_on_ring()) {
        ++counters_.requests_sent;
        send(request.to.key, request.to.coords,
             encode(DhtMessage{false, request.flags, nonce, root_, own_record(), request.target}));
    }
}

void Dht::send(const PublicKey& to, PathView route, ByteView payload) {
    outbox_.push(
        SendTraffic{encode_traffic({route, tree_.coords(), &signer_.key(), &to, fresh_watermark, payload})});
}

Dht::Request Dht::end_request(std::uint64_t nonce) {
    Request request = std::move(requests_.extract(nonce).mapped());
    being_asked_.erase(being_asked_.find(request.to.key));
    timeouts_.set(nonce, never);
    return request;
}

void Dht::time_out(std::uint64_t nonce) {
    Request& request = requests_.at(nonce);
    // A contact that has moved since is not to blame.
    const DhtRecord* held = contacts_.record_of(request.to.key);
    const bool is_to_blame = held != nullptr && *held == request.to;
    if (now_ >= request.sent + give_up_after) {
        ++counters_.requests_unanswered;
        if (is_to_blame) {
            contacts_.remove(request.to.key);
        }
        return mark(end_request(nonce), Search::State::failed);
    }
    if (now_ >= request.sent + repeat_after) {
        if (Contact* contact = is_to_blame ? contacts_.find(request.to.key) : nullptr) {
            contact->silent = true;
        }
        send(nonce, request);
        request.is_repeated = true;
    }
    timeouts_.set(nonce, request.sent + (request.is_repeated ? give_up_after : repeat_after));
    mark(request, Search::State::late);
}

}  // namespace xylem

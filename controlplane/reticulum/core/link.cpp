// The part of Link that opens it, keeps it alive, and sorts its packets.
#include "controlplane/reticulum/core/link.hpp"

#include "controlplane/reticulum/core/msgpack.hpp"

namespace xylem::rns {
namespace {

constexpr std::array<std::uint8_t, 1> life_request{0xff};
constexpr std::array<std::uint8_t, 1> life_reply{0xfe};
constexpr Duration longest_keepalive = 360s;

}  // namespace

Link::Link(Transport& transport, const Path& path, const KeyPair& secrets)
    : transport_(transport),
      is_initiator_(true),
      own_(secrets),
      other_(path.announce().identity),
      destination_(path.destination),
      interface_(path.interface),
      started_(now()),
      gives_up_(now() + transport.first_hop_time(destination_) + time_per_hop * std::max<int>(path.hops, 1)) {
    const Interface& on = transport.interfaces().at(interface_);
    mtu_ = on.link_mtu();
    first_hop_ = on.time_to_send(mtu_);
    const Bytes payload = joined({own_.keys, Signalling{mtu_}.bytes()});
    const Packet request{PacketType::link_request, Target::single, destination_, Context::none, payload};
    id_ = link_id_of(request);
    transport.send(request);
}

Link::Link(Transport& transport, const PrivateIdentity& owner, const Packet& request, Interface& from)
    : transport_(transport),
      is_initiator_(false),
      own_(owner),
      other_{load_array<sizeof(KeyPair)>(request.payload.data())},
      destination_(request.destination),
      id_(link_id_of(request)),
      interface_(from.id),
      started_(now()),
      gives_up_(now() + longest_keepalive + from.time_to_send(base_mtu) + time_per_hop * request.hops) {
    Signalling signalling = Signalling::parse(request.payload.subspan(link_request_size));
    mtu_ = signalling.mtu = std::clamp(signalling.mtu, base_mtu, from.link_mtu());
    first_hop_ = from.time_to_send(mtu_);
    const SecretKey fresh = random().array<sizeof(SecretKey)>();
    key_ = agree(fresh, other_.exchange(), id_);
    if (!key_ || signalling.mode != Signalling::aes_256_cbc) {
        ending_ = "the request is unusable";
        return;
    }
    const ExchangeKey fresh_key = exchange_key(fresh);
    const Signature signature =
        own_.sign(link_proof_message(id_, fresh_key, own_.signing(), signalling.bytes()));
    send_clear(PacketType::proof, Context::link_proof, joined({signature, fresh_key, signalling.bytes()}));
}

Digest Link::hash_of(PacketType type, Context context, ByteView payload) const {
    return Packet{type, Target::link, id_, context, payload}.hash();
}

Digest Link::send_clear(PacketType type, Context context, ByteView payload) {
    if (Interface* on = transport_.find_interface(interface_); on != nullptr && !ending_) {
        transport_.send({type, Target::link, id_, context, payload}, *on);
        spoke_ = now();
    }
    return hash_of(type, context, payload);
}

Digest Link::send_sealed(Context context, ByteView plain) {
    const Digest hash = send_clear(PacketType::data, context, seal(plain));
    own_packets_[sealed_++ % own_packets_.size()] = load_native<std::uint64_t>(hash.data());
    return hash;
}

// The round trip was measured with packets of about a fifth of the base MTU, and we know only our own hop.
Duration Link::exchange_time() const noexcept {
    return round_trip_ + std::max<Duration>(first_hop_, first_hop_ < round_trip_ / 4 ? 2 * round_trip_ : 0s);
}

void Link::receive(const Packet& packet, const Digest& hash, const Interface& from) {
    if (from.id != interface_ || ending_) {
        return;
    }
    if (!key_) {
        return take_link_proof(packet);
    }
    const Context context = packet.context;
    if (packet.type == PacketType::proof || context == Context::keepalive || context == Context::part ||
        context == Context::cache_request) {
        if (is_open_) {
            take_clear(packet);
        }
        return;
    }
    if (std::ranges::count(own_packets_, load_native<std::uint64_t>(hash.data())) != 0) {
        return transport_.counters.count(Drop::duplicate);
    }
    const auto plain = open(packet.payload);
    if (!plain) {
        return transport_.counters.count(Drop::forged);
    }
    heard_ = now();
    // Any packet will do, so that the loss of the one with the round trip does not cost the link.
    if (!is_open_) {
        const Packed told = context == Context::round_trip ? unpack(*plain) : Packed();
        const double theirs = told.is_number() && told > 0 ? std::min(told.get<double>(), 3600.0) : 0;
        become_open(std::max(now() - started_, from_seconds(theirs)));
    }
    take_sealed(context, *plain, hash);
}

void Link::take_link_proof(const Packet& proof) {
    if (proof.context != Context::link_proof || !has_size(proof, link_proof_size)) {
        return;
    }
    const ByteView fresh_key = proof.payload.subspan(sizeof(Signature), sizeof(ExchangeKey));
    const ByteView tail = proof.payload.subspan(link_proof_size);
    const Signalling signalling = Signalling::parse(tail);
    if (signalling.mode != Signalling::aes_256_cbc ||
        !other_.has_signed(link_proof_message(id_, fresh_key, other_.signing(), tail),
                           proof.payload.first(sizeof(Signature)))) {
        return transport_.counters.count(Drop::forged);
    }
    key_ = agree(own_.exchange_secret(), load_array<sizeof(ExchangeKey)>(fresh_key.data()), id_);
    if (!key_) {
        return;
    }
    if (Path* path = transport_.paths.find(destination_); path != nullptr && path->interface == interface_) {
        path->hops = proof.hops;
    }
    mtu_ = std::clamp(signalling.mtu, base_mtu, mtu_);
    heard_ = now();
    send_sealed(Context::round_trip, pack(in_seconds(now() - started_)));
    become_open(now() - started_);
}

void Link::become_open(Duration round_trip) {
    round_trip_ = round_trip;
    is_open_ = true;
    transport_.counters.count(Event::link_opened);
    user->opened(*this);
}

void Link::take_clear(const Packet& packet) {
    const ByteView payload = packet.payload;
    if (packet.context == Context::keepalive) {
        // Our own may come back on a shared medium.
        if (same_bytes(payload, is_initiator_ ? life_reply : life_request)) {
            heard_ = now();
            is_initiator_ ? Digest() : send_clear(PacketType::data, Context::keepalive, life_reply);
        }
    } else if (packet.context != Context::none) {
        heard_ = now();
        take_for_transfers(packet.context, payload);
    } else if (payload.size() == sizeof(Digest) + sizeof(Signature)) {
        const auto proven = load_array<sizeof(Digest)>(payload.data());
        if (channel_.awaits(proven) && other_.has_signed(proven, payload.last(sizeof(Signature)))) {
            heard_ = now();
            channel_.handle_proof(proven);
            user->channel_has_room(*this);
        }
    }
}

void Link::prove(const Digest& packet) {
    send_clear(PacketType::proof, Context::none, joined({packet, own_.sign(packet)}));
}

void Link::take_sealed(Context context, ByteView plain, const Digest& hash) {
    switch (context) {
        case Context::none:
            prove(hash);
            return user->received(*this, plain);
        case Context::channel:
            prove(hash);
            for (const Channel::Message& message : channel_.receive(plain)) {
                user->got_message(*this, message);
            }
            return;
        case Context::identify:
            return take_identity(plain);
        case Context::close:
            if (same_bytes(plain, id_)) {
                ending_ = "the other end closed the link";
            }
            return;
        case Context::request:
            return take_request(plain, truncated(hash));
        case Context::response:
            return take_response(plain);
        case Context::advertisement:
            return take_advertisement(plain);
        default:
            return take_for_transfers(context, plain);
    }
}

void Link::identify(const PrivateIdentity& identity) {
    send_sealed(Context::identify, joined({identity.keys, identity.sign(joined({id_, identity.keys}))}));
}

void Link::take_identity(ByteView plain) {
    if (is_initiator_ || initiator_ || plain.size() != sizeof(KeyPair) + sizeof(Signature)) {
        return;
    }
    const PublicIdentity claimed{load_array<sizeof(KeyPair)>(plain.data())};
    if (claimed.has_signed(joined({id_, claimed.keys}), plain.last(sizeof(Signature)))) {
        initiator_ = claimed;
        user->identified(*this);
    }
}

void Link::close(std::string reason) {
    if (is_open()) {
        send_sealed(Context::close, id_);
    }
    if (!ending_) {
        ending_ = std::move(reason);
    }
}

Duration Link::keepalive_interval() const noexcept {
    return std::clamp<Duration>(round_trip_ * 1440 / 7, 5s, longest_keepalive);
}

// An unanswered one is repeated, so that a lossy channel does not cost an idle link.
Instant Link::keepalive_due() const noexcept {
    const Duration interval = keepalive_interval();
    return is_initiator_ ? std::max(std::min(heard_, spoke_) + interval,
                                    asked_for_life_ + std::max(interval / 8, 2 * round_trip_))
                         : never;
}

Instant Link::stale_at() const noexcept {
    return heard_ + 2 * keepalive_interval() + 4 * round_trip_ + 5s;
}

void Link::handle_timeout() {
    if (transport_.find_interface(interface_) == nullptr) {
        return close("its interface is down");
    }
    if (now() >= (is_open_ ? stale_at() : gives_up_)) {
        return close(is_open_ ? "the other end fell silent" : "the destination did not answer");
    }
    if (!is_open()) {
        return;
    }
    if (now() >= keepalive_due()) {
        asked_for_life_ = now();
        send_clear(PacketType::data, Context::keepalive, life_request);
    }
    if (!channel_.handle_timeout()) {
        close("the other end stopped proving our packets");
    }
    if (now() >= answer_due_) {
        close("the other end did not answer our request");
    }
    if (sender_) {
        sender_->handle_timeout();
        follow_sender();
    }
    if (is_receiving_) {
        receiver_->handle_timeout();
        follow_receiver();
    }
}

Instant Link::next_deadline() const noexcept {
    if (!is_open()) {
        return ending_ ? now() : gives_up_;
    }
    return std::min({stale_at(), keepalive_due(), answer_due_, channel_.next_deadline(),
                     sender_ ? sender_->next_deadline() : never,
                     receiver_ ? receiver_->next_deadline() : never});
}

}  // namespace xylem::rns

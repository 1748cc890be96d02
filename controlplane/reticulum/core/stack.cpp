#include "controlplane/reticulum/core/stack.hpp"

namespace xylem::rns {
namespace {

constexpr Duration ratchet_interval = 30min;
constexpr std::size_t kept_ratchets = 512;

Bytes stamp_material(const Hash& hash, const Destination& destination) {
    return joined({hash, destination.identity->keys, name_hash(destination.name)});
}

}  // namespace

InterfaceId Stack::add_interface(const InterfaceSetup& setup) {
    Interface& interface = transport.add_interface(setup);
    for (auto& [hash, own] : own_) {
        if (interface.is_lasting && own.announce_at != never && own.announce_at > transport.now) {
            announce(hash, own, Context::none, &interface);
        }
    }
    for (Wait& wait : waits_) {
        if (!wait.packet && interface.is_lasting && wait.requests_left < attempts) {
            wait.due = transport.now;
            ++wait.requests_left;
        }
    }
    return interface.id;
}

void Stack::remove_interface(InterfaceId id) {
    transport.remove_interface(id);
    for (const auto& [link_id, open] : links_) {
        if (open.link->interface() == id) {
            link_deadlines_.set(link_id, transport.now);
        }
    }
}

Hash Stack::add_destination(Destination destination) {
    const Hash hash = destination.hash();
    Own& own = own_.emplace(hash, Own{std::move(destination)}).first->second;
    if (own.target == Target::single) {
        stamp(hash, own);
    }
    return hash;
}

// The first announce waits for the stamp. Path requests are answered meanwhile, without it.
void Stack::stamp(const Hash& hash, Own& own) {
    const auto start_announcing = [this, &own] {
        own.announce_at = own.announce_interval != 0s ? transport.now : never;
    };
    Stamper* stamper = transport.setup.stamper;
    const Bytes material = stamp_material(hash, own);
    if (stamper != nullptr && own.stamp.size() == stamp_size &&
        meets_cost(sha256({material, own.stamp}), stamper->costs.announce)) {
        return start_announcing();
    }
    own.stamp.clear();
    const auto done = [=, this, &own](const Bytes& found) {
        own.stamp = found;
        own.announced_at = Instant::min();
        start_announcing();
        outbox_.push(StampMade{hash, found});
    };
    if (stamper == nullptr ||
        !stamper->order({material, stamper->costs.announce, transport.setup.random}, done)) {
        start_announcing();
    }
}

void Stack::announce(const Hash& hash, Own& own, Context context, Interface* only) {
    Random& random = transport.setup.random;
    // Two in one second would count as one, so a flood of path requests costs one signature a second.
    if (transport.now >= own.announced_at + 1s) {
        own.announced_at = transport.now;
        if (own.uses_ratchets && transport.now >= own.ratchet_made + ratchet_interval) {
            own.ratchet_made = transport.now;
            own.ratchets.insert(own.ratchets.begin(), random.array<sizeof(SecretKey)>());
            own.ratchets.resize(std::min(own.ratchets.size(), kept_ratchets));
        }
        own.last_timebase = std::max<std::uint64_t>(
            own.last_timebase + 1, std::max<std::int64_t>(transport.wall.time_since_epoch() / 1s, 0));
        outbox_.push(AnnounceDated{hash, own.last_timebase});
        Blob blob{};
        store_be<std::uint64_t>(&blob[2], own.last_timebase);
        random.fill(ByteSpan(blob).first(5));
        own.last_announce = sign_announce(
            *own.identity, name_hash(own.name), blob,
            own.uses_ratchets ? std::optional(exchange_key(own.ratchets.front())) : std::nullopt,
            joined({own.app_data, own.stamp.empty()
                                      ? Bytes()
                                      : stamp_trailer(own.stamp, transport.setup.stamper->costs.link)}));
    }
    transport.send_announce(
        {PacketType::announce, Target::single, hash, context, own.last_announce, 0, {}, own.uses_ratchets},
        only);
}

void Stack::answer_path_request(const Hash& destination, Interface& from) {
    if (Own& own = own_.at(destination); own.target == Target::single) {
        announce(destination, own, Context::path_response, &from);
    }
}

void Stack::deliver(const Packet& packet, const Digest& hash, Interface& from) {
    if (packet.target == Target::link) {
        if (Link* link = use_link(packet.destination)) {
            link->receive(packet, hash, from);
        }
        return;
    }
    if (packet.type == PacketType::proof) {
        return take_proof(packet);
    }
    const auto own = own_.find(packet.destination);
    if (own == own_.end() || own->second.target != packet.target) {
        return;
    }
    if (packet.target == Target::single && !costly_requests_.allow(transport.now)) {
        return transport.counters.count(Drop::rate_limited);
    }
    packet.type == PacketType::data ? take_data(own->second, packet, hash, from)
                                    : accept_link(own->second, packet, from);
}

void Stack::take_data(Own& own, const Packet& packet, const Digest& hash, Interface& from) {
    std::optional<Bytes> plain = own.target == Target::plain ? to_bytes(packet.payload)
                                 : own.target == Target::group
                                     ? own.group_key->open(packet.payload)
                                     : own.identity->decrypt(packet.payload, own.ratchets);
    if (!plain) {
        return transport.counters.count(Drop::forged);
    }
    if (own.proves) {
        transport.counters.count(Event::probe_answered);
        transport.send(
            {PacketType::proof, Target::single, truncated(hash), Context::none, own.identity->sign(hash)},
            from);
    }
    outbox_.push(PacketReceived{packet.destination, std::move(*plain)});
}

void Stack::broadcast(const Destination& destination, ByteView plain) {
    const Bytes payload =
        destination.group_key ? destination.group_key->seal(plain, transport.setup.random) : to_bytes(plain);
    transport.send({PacketType::data, destination.target, destination.hash(), Context::none, payload});
}

void Stack::send(const Hash& destination, ByteView plain) {
    Wait& wait = waits_.emplace_back(Wait{destination, Digest(), 0, transport.now});
    const Path* path = transport.paths.find(destination);
    if (const auto payload = path != nullptr ? path->announce().identity.encrypt(
                                                   plain, path->announce().ratchet, transport.setup.random)
                                             : std::nullopt) {
        const Packet packet{PacketType::data, Target::single, destination, Context::none, *payload};
        wait.packet = packet.hash();
        wait.due += transport.first_hop_time(destination) + time_per_hop * path->hops;
        transport.send(packet);
    }
}

void Stack::take_proof(const Packet& proof) {
    for (Wait& wait : waits_) {
        const Path* path = transport.paths.find(wait.destination);
        if (wait.packet && truncated(*wait.packet) == proof.destination && path != nullptr &&
            proof.payload.size() >= sizeof(Signature) &&
            path->announce().identity.has_signed(*wait.packet, proof.payload.last(sizeof(Signature)))) {
            wait.succeeded = true;
            wait.due = transport.now;
        }
    }
}

void Stack::find_path(const Hash& destination) {
    await_path(destination);
}

Stack::Wait& Stack::await_path(const Hash& destination) {
    return waits_.emplace_back(
        Wait{destination, {}, attempts, transport.now, transport.paths.find(destination) != nullptr});
}

void Stack::path_found(const Hash& destination) {
    for (Wait& wait : waits_) {
        if (!wait.packet && wait.destination == destination) {
            wait.succeeded = true;
            wait.due = transport.now;
        }
    }
}

void Stack::check_waits() {
    for (auto wait = waits_.begin(); wait != waits_.end();) {
        if (transport.now < wait->due) {
            ++wait;
        } else if (!wait->succeeded && wait->requests_left-- > 0) {
            transport.request_path(wait->destination);
            wait->due = transport.now + transport.path_request_time() / (wait->requests_left + 1);
        } else {
            end_wait(*wait);
            wait = waits_.erase(wait);
        }
    }
}

void Stack::end_wait(Wait& wait) {
    if (wait.user) {
        stamp_link(wait.destination, std::move(wait.user), wait.attempts_left);
    } else if (wait.packet) {
        outbox_.push(DeliveryEnded{wait.destination, wait.succeeded});
    } else {
        outbox_.push(PathSearchEnded{wait.destination, wait.succeeded});
    }
}

void Stack::connect(const Hash& destination, std::unique_ptr<LinkUser> user, int attempts_left) {
    Wait& wait = await_path(destination);
    wait.user = std::move(user);
    wait.attempts_left = attempts_left - 1;
}

void Stack::stamp_link(const Hash& destination, std::unique_ptr<LinkUser> user, int attempts_left) {
    const auto held = std::make_shared<std::unique_ptr<LinkUser>>(std::move(user));
    const auto open = [=, this](const Bytes& secrets) {
        open_link(destination, load_array<sizeof(KeyPair)>(secrets.data()), std::move(*held), attempts_left);
    };
    const Path* path = transport.paths.find(destination);
    const auto cost = path != nullptr ? link_cost_in(path->announce().app_data) : std::nullopt;
    Stamper* stamper = transport.setup.stamper;
    if (stamper == nullptr || !cost || *cost > stamper->costs.dearest_link ||
        !stamper->order({destination, *cost, transport.setup.random}, open)) {
        open(to_bytes(transport.setup.random.array<sizeof(KeyPair)>()));
    }
}

void Stack::open_link(const Hash& destination, const KeyPair& secrets, std::unique_ptr<LinkUser> user,
                      int attempts_left) {
    const Path* path = transport.paths.find(destination);
    if (path == nullptr) {
        return user->closed("no path to the destination is known");
    }
    auto link = std::make_unique<Link>(transport, *path, secrets);
    link->user = std::move(user);
    const Hash id = link->id();
    links_[id] = {std::move(link), destination, attempts_left};
    use_link(id);
}

void Stack::accept_link(const Own& own, const Packet& request, Interface& from) {
    if (!own.accept || !has_size(request, link_request_size) || links_.contains(link_id_of(request))) {
        return transport.counters.count(Drop::malformed);
    }
    if (accepted_.size() == max_half_open) {
        if (Link* oldest = use_link(accepted_.front()); oldest != nullptr && !oldest->was_open()) {
            oldest->close("too many links are being opened");
            transport.counters.count(Drop::table_full);
        }
        accepted_.pop_front();
    }
    if (links_.size() >= max_links) {
        return transport.counters.count(Drop::table_full);
    }
    auto link = std::make_unique<Link>(transport, *own.identity, request, from);
    link->user = own.accept();
    links_[accepted_.emplace_back(link_id_of(request))] = {std::move(link)};
    use_link(accepted_.back());
}

Link* Stack::use_link(const Hash& id) {
    const auto found = links_.find(id);
    if (found == links_.end()) {
        return nullptr;
    }
    link_deadlines_.set(id, transport.now);
    return found->second.link.get();
}

void Stack::close_links(const std::string& reason) {
    for (auto& [id, open] : links_) {
        open.attempts_left = 0;
        use_link(id)->close(reason);
    }
}

void Stack::tend_link(const Hash& id) {
    Link& link = *links_.at(id).link;
    link.handle_timeout();
    link_deadlines_.set(id, link.ending() ? never : link.next_deadline());
    if (!link.ending()) {
        return;
    }
    const OpenLink ended = std::move(links_.extract(id).mapped());
    // The first silence may be a lost packet. After the second, the path is in doubt.
    if (!link.was_open() && ended.destination != Hash() && ended.attempts_left < attempts - 1) {
        if (Path* path = transport.paths.find(ended.destination)) {
            path->is_unresponsive = true;
        }
        transport.request_path(ended.destination);
    }
    if (!link.was_open() && ended.attempts_left > 0) {
        connect(ended.destination, std::move(link.user), ended.attempts_left);
    } else {
        link.user->closed(*link.ending());
    }
}

void Stack::tend_links() {
    while (const auto id = link_deadlines_.take_due(transport.now)) {
        tend_link(*id);
    }
}

void Stack::handle_timeout() {
    transport.handle_timeout();
    for (auto& [hash, own] : own_) {
        if (transport.now >= own.announce_at) {
            own.announce_at = transport.now + own.announce_interval;
            announce(hash, own, Context::none, nullptr);
        }
    }
    check_waits();
    tend_links();
}

std::optional<StackOutput> Stack::poll() {
    if (outbox_.empty()) {  // Input makes waits and links due at once.
        check_waits();
        tend_links();
    }
    return outbox_.pop();
}

Instant Stack::next_deadline() const noexcept {
    Instant next = std::min(transport.next_deadline(), link_deadlines_.next());
    for (const auto& [hash, own] : own_) {
        next = std::min(next, own.announce_at);
    }
    for (const Wait& wait : waits_) {
        next = std::min(next, wait.due);
    }
    return next;
}

}  // namespace xylem::rns

// The part of Transport that forwards packets, their proofs, and links.
#include "controlplane/reticulum/core/transport.hpp"

namespace xylem::rns {
namespace {

constexpr Duration link_idle_time = 900s;

}  // namespace

// False if it is not in transit.
bool Transport::forward_by_path(Packet packet, const Digest& hash, Interface& from) {
    Path* path = packet.target == Target::single ? paths.find(packet.destination) : nullptr;
    Interface* to = path != nullptr ? &interfaces_.at(path->interface) : nullptr;
    const bool is_for_client = to != nullptr && to->is_local_client();
    if (from.to_instance || terminals_.owns(packet.destination) || !(packet.transport || is_for_client)) {
        return false;
    }
    if (to == nullptr || !(setup.forwards || is_for_client || from.is_local_client())) {
        counters.count(Drop::no_path);
        return true;
    }
    path->used = now;
    packet.transport = path->hops > 1 ? std::optional(path->next_hop) : std::nullopt;
    if (packet.type == PacketType::link_request) {
        forward_link_request(packet, *path, from, *to);
        return true;
    }
    if (!reverse_.put(truncated(hash), {from.id, to->id}, now)) {
        counters.count(Drop::table_full);
    }
    counters.count(Event::forwarded);
    send(packet, *to);
    return true;
}

bool Transport::return_proof(const Packet& proof, const Interface& from) {
    const Reverse* reverse =
        proof.type == PacketType::proof ? reverse_.find(proof.destination, now) : nullptr;
    if (reverse == nullptr) {
        return false;
    }
    if (Interface* back = find_interface(reverse->from); back != nullptr && reverse->to == from.id) {
        reverse_.erase(proof.destination);
        counters.count(Event::forwarded);
        send(proof, *back);
    } else {
        counters.count(Drop::wrong_way);
    }
    return true;
}

void Transport::forward_link_request(Packet packet, const Path& path, Interface& from, Interface& to) {
    if (!has_size(packet, link_request_size)) {
        return counters.count(Drop::malformed);
    }
    // The last eighth is for interfaces that have not been opening links in a hurry.
    if (links_.size() >= max_links ||
        (links_.size() >= max_links / 8 * 7 && !from.link_requests.allow(now))) {
        return counters.count(Drop::table_full);
    }
    const Duration patience =
        time_per_hop * std::max<int>(path.hops, 1) + from.time_to_send(base_mtu) + to.time_to_send(base_mtu);
    // The id leaves the signalling out, so a changed copy of a request could otherwise take a link over.
    if (!links_
             .try_emplace(link_id_of(packet), TransitLink{packet.destination, from.id, to.id, packet.hops,
                                                          path.hops, false, now + patience})
             .second) {
        return counters.count(Drop::duplicate);
    }
    Bytes payload = to_bytes(packet.payload.first(link_request_size));
    if (packet.payload.size() > link_request_size && to.config->is_mtu_capable()) {
        Signalling signalling = Signalling::parse(packet.payload.subspan(link_request_size));
        signalling.mtu = std::min({signalling.mtu, from.link_mtu(), to.link_mtu()});
        append(payload, signalling.bytes());
    }
    packet.payload = payload;
    counters.count(Event::forwarded);
    send(packet, to);
}

bool Transport::prove_link(const Packet& proof, TransitLink& link, const Interface& from) {
    Path* path = paths.find(link.destination);
    if (link.is_proven || from.id != link.toward_destination || path == nullptr ||
        !has_size(proof, link_proof_size)) {
        counters.count(Drop::wrong_way);
        return false;
    }
    const PublicIdentity owner = path->announce().identity;
    const Bytes message = link_proof_message(proof.destination, proof.payload.subspan(sizeof(Signature), 32),
                                             owner.signing(), proof.payload.subspan(link_proof_size));
    if (!owner.has_signed(message, proof.payload.first(sizeof(Signature)))) {
        counters.count(Drop::forged);
        return false;
    }
    link.is_proven = true;
    link.destination_hops = proof.hops;
    if (path->interface == from.id) {
        path->hops = proof.hops;
    }
    return true;
}

void Transport::forward_on_link(const Packet& packet, TransitLink& link, Interface& from) {
    if (packet.context == Context::link_proof && !prove_link(packet, link, from)) {
        return;
    }
    const bool is_outbound = from.id == link.toward_initiator && packet.hops == link.initiator_hops;
    const bool is_inbound = from.id == link.toward_destination && packet.hops == link.destination_hops;
    Interface* to = find_interface(is_inbound ? link.toward_initiator : link.toward_destination);
    if (!link.is_proven || !(is_inbound || is_outbound) || to == nullptr) {
        return counters.count(Drop::wrong_way);
    }
    if (!may_repeat(packet.context)) {
        const Digest hash = packet.hash();
        if (seen_.contains(hash)) {
            return counters.count(Drop::duplicate);
        }
        seen_.add(hash);
    }
    link.ends = now + link_idle_time;
    counters.count(Event::forwarded);
    send(packet, *to);
}

void Transport::sweep_links() {
    std::erase_if(links_, [this](const auto& entry) {
        const TransitLink& link = entry.second;
        if (!interfaces_.contains(link.toward_initiator) || !interfaces_.contains(link.toward_destination)) {
            return true;
        }
        if (now >= link.ends && !link.is_proven) {
            mend_path(link);
        }
        return now >= link.ends;
    });
}

// The nodes next to either end look for a better path, for all the others.
void Transport::mend_path(const TransitLink& failed) {
    Path* path = paths.find(failed.destination);
    const bool is_near = failed.initiator_hops == 1 || failed.destination_hops == 1;
    if ((path != nullptr && !is_near && failed.initiator_hops != 0) ||
        requested_.find(failed.destination, now) != nullptr) {
        return;
    }
    if (path != nullptr && is_near &&
        interfaces_.at(failed.toward_initiator).config->mode != Mode::boundary) {
        path->is_unresponsive = true;
    }
    request_path(failed.destination, path != nullptr ? failed.toward_initiator : 0, true);
}

}  // namespace xylem::rns

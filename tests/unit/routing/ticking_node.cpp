#include "tests/unit/routing/ticking_node.hpp"

namespace xylem {
namespace {

bool contains(const std::vector<Announce>& ancestry, const PublicKey& key) {
    return std::ranges::find(ancestry, key, &Announce::node) != ancestry.end();
}

}  // namespace

TickingNode::TickingNode(const Signer& signer, Random& random, Instant now)
    : signer_(signer), random_(random) {
    std::vector<SendFrame> none;
    become_root(1, now, none);
}

void TickingNode::handle_peer_up(TreePort port, const PublicKey& key, std::vector<SendFrame>& out) {
    peers_[port].key = key;
    ask(port, out);
}

void TickingNode::receive(TreePort port, FrameType type, ByteView body, Instant now,
                          std::vector<SendFrame>& out) {
    Peer& peer = peers_.at(port);
    if (type == FrameType::sig_request) {
        SigResponse response{decode_sig_request(body).value(), port};
        response.parent_signature = signer_.sign(tree_signed_bytes(peer.key, signer_.key(), response));
        out.push_back({port, FrameType::sig_response, encode(response)});
    } else if (type == FrameType::sig_response) {
        if (const SigResponse response = decode_sig_response(body).value();
            response.request == peer.request) {
            peer.response = response;
        }
    } else if (type == FrameType::announce) {
        const Announce announce = decode_announce(body).value();
        if (store(announce, now)) {
            refresh_at_ = announce.node == signer_.key() ? now : refresh_at_;
        } else if (const Announce& held = records_.at(announce.node).first; held != announce) {
            out.push_back({port, FrameType::announce, encode(held)});
        }
        peer.known.insert(announce.node);
    } else if (type == FrameType::bloom) {
        peer.received = {decode_bloom(body).value()};
    } else if (type == FrameType::notify) {
        route(decode_notify(body).value(), out);
    } else if (type == FrameType::lookup && peer.on_tree) {
        const LookupFrame lookup = decode_lookup(body).value();
        spread(lookup, port, out);
        if (bloom_key_of(lookup.target) == bloom_key_of(signer_.key())) {
            const auto seq = static_cast<std::uint64_t>(now.time_since_epoch() / 1s);
            const Path coords = coords_of(signer_.key());
            route({lookup.source_coords, fresh_watermark, signer_.key(), lookup.source, seq, coords,
                   signer_.sign(notify_signed_bytes(seq, coords))},
                  out);
        }
    }
}

void TickingNode::tick(Instant now, std::vector<SendFrame>& out) {
    std::erase_if(records_, [&](const auto& entry) {
        const bool expired = entry.first != signer_.key() && now >= entry.second.second + record_lifetime;
        for (auto& [port, peer] : peers_) {
            if (expired) {
                peer.known.erase(entry.first);
            }
        }
        return expired;
    });
    choose_parent(now, out);
    for (auto& [port, peer] : peers_) {
        for (const std::vector<Announce>& line : {ancestry(), ancestry_of(peer.key)}) {
            for (auto record = line.rbegin(); record != line.rend(); ++record) {
                if (peer.known.insert(record->node).second) {
                    out.push_back({port, FrameType::announce, encode(*record)});
                }
            }
        }
    }
    send_filters(out);
}

void TickingNode::find(const PublicKey& target, std::vector<SendFrame>& out) const {
    spread({signer_.key(), target, coords_of(signer_.key())}, 0, out);
}

ForwardingTable TickingNode::table() const {
    ForwardingTable table{coords_of(signer_.key())};
    for (const auto& [port, peer] : peers_) {
        table.hops.push_back({.peer = port, .coords = coords_of(peer.key)});
    }
    return table;
}

Path TickingNode::coords_of(const PublicKey& key) const {
    const std::vector<Announce> line = ancestry_of(key);
    Path coords;
    if (!line.empty() && line.back().is_root()) {
        for (auto record = line.rbegin() + 1; record != line.rend(); ++record) {
            append_port(coords, record->grant.port);
        }
    }
    return coords;
}

void TickingNode::send_filters(std::vector<SendFrame>& out) {
    for (auto& [port, peer] : peers_) {
        const auto record = records_.find(peer.key);
        peer.on_tree = peer.key == own().parent ||
                       (record != records_.end() && record->second.first.parent == signer_.key());
    }
    for (auto& [port, peer] : peers_) {
        BloomFilter filter;
        if (peer.on_tree) {
            filter.insert(bloom_bits_of(signer_.key()));
            for (const auto& [other_port, other] : peers_) {
                if (other.on_tree && other_port != port) {
                    std::ranges::transform(filter.words, other.received.words, filter.words.begin(),
                                           std::bit_or());
                }
            }
            // Stock keeps stale bits for a while; this model keeps them until the peer leaves the tree.
            std::ranges::transform(filter.words, peer.sent.words, filter.words.begin(), std::bit_or());
        }
        if (std::exchange(peer.sent, filter) != filter) {
            out.push_back({port, FrameType::bloom, encode(filter.words)});
        }
    }
}

void TickingNode::spread(const LookupFrame& lookup, TreePort except, std::vector<SendFrame>& out) const {
    for (const auto& [port, peer] : peers_) {
        if (peer.on_tree && port != except && peer.received.holds(bloom_bits_of(lookup.target))) {
            out.push_back({port, FrameType::lookup, encode(lookup)});
        }
    }
}

void TickingNode::route(NotifyFrame notify, std::vector<SendFrame>& out) {
    if (const HopChoice choice = choose_next_hop(table(), notify.route); choice.forwards(notify.watermark)) {
        notify.watermark = choice.distance;
        out.push_back({choice.peer, FrameType::notify, encode(notify)});
    } else if (notify.requester == signer_.key() &&
               signer_.verify(notify.responder, notify_signed_bytes(notify.seq, notify.coords),
                              notify.signature)) {
        found_ = {notify.responder, notify.coords, notify.seq};
    }
}

std::vector<Announce> TickingNode::ancestry_of(const PublicKey& key) const {
    std::vector<Announce> line;
    for (auto at = records_.find(key); at != records_.end() && !contains(line, at->first);
         at = records_.find(line.back().parent)) {
        line.push_back(at->second.first);
    }
    return line;
}

bool TickingNode::store(const Announce& announce, Instant now) {
    const auto held = records_.find(announce.node);
    if (held != records_.end() && !supersedes(announce, held->second.first)) {
        return false;
    }
    records_[announce.node] = {announce, now};
    for (auto& [port, peer] : peers_) {
        peer.known.erase(announce.node);
    }
    return true;
}

bool TickingNode::issue(const PublicKey& parent, const SigResponse& grant, Instant now,
                        std::vector<SendFrame>& out) {
    if (!store({signer_.key(), parent, grant, signer_.sign(tree_signed_bytes(signer_.key(), parent, grant))},
               now)) {
        return false;
    }
    refresh_at_ = now + 240s;
    waiting_ = false;
    for (const auto& [port, peer] : peers_) {
        ask(port, out);
    }
    return true;
}

void TickingNode::become_root(std::uint64_t seq, Instant now, std::vector<SendFrame>& out) {
    SigResponse grant{{seq, random_.number()}};
    grant.parent_signature = signer_.sign(tree_signed_bytes(signer_.key(), signer_.key(), grant));
    issue(signer_.key(), grant, now, out);
}

void TickingNode::ask(TreePort port, std::vector<SendFrame>& out) {
    Peer& peer = peers_.at(port);
    peer.request = {own().seq() + 1, random_.number()};
    peer.response.reset();
    out.push_back({port, FrameType::sig_request, encode(peer.request)});
}

void TickingNode::choose_parent(Instant now, std::vector<SendFrame>& out) {
    const bool refresh = now >= refresh_at_;
    const Peer* best = nullptr;
    PublicKey best_top = signer_.key();
    std::size_t best_score = 0;
    const std::vector<Announce> own_line = ancestry();
    for (const auto& [port, peer] : peers_) {
        if (peer.key == own().parent && own_line.back().node < best_top) {
            best = &peer;
            best_top = own_line.back().node;
            best_score = own_line.size() - 1;
        }
    }
    const auto stays = [&] { return (best != nullptr ? best->key : signer_.key()) == own().parent; };
    for (const auto& [port, peer] : peers_) {
        const std::vector<Announce> line = ancestry_of(peer.key);
        if (!peer.response || line.empty() || contains(line, signer_.key())) {
            continue;
        }
        const std::size_t score = line.size() - 1;
        const bool cheaper = (refresh && 2 * score < best_score) || (!stays() && score < best_score);
        if (line.back().node < best_top || (line.back().node == best_top && cheaper)) {
            best = &peer;
            best_top = line.back().node;
            best_score = score;
        }
    }
    if ((stays() && !refresh && !waiting_) ||
        (best != nullptr && best->response && issue(best->key, *best->response, now, out))) {
        return;
    }
    if (std::exchange(waiting_, true)) {
        become_root(own().seq() + 1, now, out);
    }
}

}  // namespace xylem

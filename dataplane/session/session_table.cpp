#include "dataplane/session/session_table.hpp"

namespace xylem {
namespace {

constexpr Duration most_activity_interval = 5s;

std::uint64_t prefix_of(const Ipv6Address& address) noexcept {
    return load_native<std::uint64_t>(address.data()) >> 8;
}

// A box key that stays, even in another place, keeps its highest nonce.
void update_stock(StockSessionKeys& keys, const StockKeysEntry& entry) {
    StockSessionKeys updated{entry};
    for (std::size_t to = 0; to < entry.open.size(); ++to) {
        for (std::size_t from = 0; from < entry.open.size(); ++from) {
            if (keys.entry.open[from].key == entry.open[to].key) {
                updated.highest_opened[to] = std::max(updated.highest_opened[to], keys.highest_opened[from]);
            }
        }
    }
    keys = updated;
}

}  // namespace

SessionTable::SessionTable(const Storage& storage, std::uint64_t dataplane_start, Duration rekey_interval)
    : storage_(storage),
      dataplane_start_(dataplane_start),
      activity_interval_(std::min(most_activity_interval, rekey_interval / 4)),
      sessions_(max_sessions),
      faces_(max_faces) {}

const Session* SessionTable::find(const Ipv6Address& address) const noexcept {
    for (auto [at, end] = by_prefix_.equal_range(prefix_of(address)); at != end; ++at) {
        if (at->second->addresses.contains(address)) {
            return at->second;
        }
    }
    return nullptr;
}

Session* SessionTable::find(const PublicKey& key) noexcept {
    for (auto [at, end] = by_prefix_.equal_range(prefix_of(address_of(key))); at != end; ++at) {
        if (at->second->key == key) {
            return at->second;
        }
    }
    return nullptr;
}

bool SessionTable::update(SessionSlot slot, const SessionEntry& entry, Instant now) {
    std::unique_ptr<Session>& session = sessions_[slot];
    if (session && session->id != entry.id) {
        remove_session(slot);
    }
    if (entry.id == 0) {
        return true;
    }
    if (!session) {
        session = std::make_unique<Session>(Session{slot, entry.id, entry.key, KeyAddresses(entry.key),
                                                    storage_.stats[slot], storage_.window_owners[slot],
                                                    activity_interval_});
        by_prefix_.emplace(prefix_of(session->addresses.address()), session.get());
        bind(entry.key);
    }
    session->has_route = entry.has_route != 0;
    session->route = entry.route;
    const bool stock_is_ours = entry.stock.dataplane_start == dataplane_start_;
    update_stock(session->stock, stock_is_ours ? entry.stock : StockKeysEntry{});
    return session->native.update(entry.native, dataplane_start_, now) &&
           (stock_is_ours || entry.stock.dataplane_start == 0);
}

void SessionTable::remove_session(SessionSlot slot) {
    const std::unique_ptr<Session> session = std::move(sessions_[slot]);
    auto indexed = by_prefix_.equal_range(prefix_of(session->addresses.address())).first;
    while (indexed->second != session.get()) {
        ++indexed;
    }
    by_prefix_.erase(indexed);
    session->stats.rx_bytes.set(0);
    session->stats.tx_bytes.set(0);
    if (Face* its = faces_[session->face].get(); its != nullptr && its->session == session.get()) {
        its->session = nullptr;
    }
    bind(session->key);
}

bool SessionTable::update(FaceId number, const FaceEntry& entry) {
    if (faces_[number]) {
        remove_face(number);
    }
    if (entry.id != 0 && entry.ports_size <= max_port_list) {
        faces_[number] = std::make_unique<Face>(Face{number, entry});
        members_[entry.key] = faces_[number].get();
        bind(entry.key);
        for (std::size_t segment = 0; segment < max_segments; ++segment) {
            if ((entry.segments >> segment & 1) != 0) {
                on_segment_[segment].push_back(faces_[number].get());
            }
        }
    }
    return entry.ports_size <= max_port_list;
}

void SessionTable::remove_face(FaceId number) {
    const std::unique_ptr<Face> gone = std::move(faces_[number]);
    if (const auto member = members_.find(gone->entry.key);
        member != members_.end() && member->second == gone.get()) {
        members_.erase(member);
    }
    bind(gone->entry.key);
    for (std::vector<const Face*>& faces : on_segment_) {
        std::erase(faces, gone.get());
    }
}

// Has the session and the face of a key, as far as they exist, point at each other.
void SessionTable::bind(const PublicKey& key) {
    const auto member = members_.find(key);
    Session* session = find(key);
    if (member != members_.end()) {
        member->second->session = session;
    }
    if (session != nullptr) {
        session->face = member != members_.end() ? member->second->number : 0;
    }
}

}  // namespace xylem

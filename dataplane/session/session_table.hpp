#pragma once

#include <map>
#include <unordered_map>

#include "dataplane/session/session.hpp"

namespace xylem {

// One worker's sessions and faces. The two of one key point at each other.
class SessionTable {
public:
    // What each session refers to, by slot.
    struct Storage {
        std::span<WindowOwners, max_sessions> window_owners;
        std::span<SessionStats, max_sessions> stats;
    };

    SessionTable(const Storage& storage, std::uint64_t dataplane_start, Duration rekey_interval);

    // These make, change or remove one. False if they had to refuse something in the entry.
    bool update(SessionSlot slot, const SessionEntry& entry, Instant now);
    bool update(FaceId number, const FaceEntry& entry);

    [[nodiscard]] Session* find(std::size_t slot) noexcept {
        return slot < max_sessions ? sessions_[slot].get() : nullptr;
    }
    [[nodiscard]] const Session* find(std::size_t slot) const noexcept {
        return slot < max_sessions ? sessions_[slot].get() : nullptr;
    }
    [[nodiscard]] const Session* find(const Ipv6Address& address) const noexcept;
    [[nodiscard]] Session* find(const PublicKey& key) noexcept;

    [[nodiscard]] const Face* face(std::size_t number) const noexcept {
        return number < max_faces ? faces_[number].get() : nullptr;
    }
    [[nodiscard]] bool is_member(const PublicKey& key) const { return members_.contains(key); }
    [[nodiscard]] std::span<const Face* const> on_segment(std::size_t segment) const noexcept {
        return on_segment_[segment];
    }

private:
    void remove_session(SessionSlot slot);
    void remove_face(FaceId number);
    void bind(const PublicKey& key);

    Storage storage_;
    std::uint64_t dataplane_start_;
    Duration activity_interval_;
    std::vector<std::unique_ptr<Session>> sessions_;
    // By the bits that an address and a subnet of one key share. Two keys can be made to agree in them.
    std::unordered_multimap<std::uint64_t, Session*> by_prefix_;
    std::vector<std::unique_ptr<Face>> faces_;
    std::map<PublicKey, Face*> members_;
    std::array<std::vector<const Face*>, max_segments> on_segment_;
};

}  // namespace xylem

#pragma once

#include <deque>

#include "controlplane/core/deadlines.hpp"
#include "controlplane/group/context.hpp"
#include "controlplane/session/session.hpp"

namespace xylem {

// The table of sessions: it finds or makes the one that a packet, a frame or an event is for, and keeps
// strangers within limits.
class Sessions final : public SessionHashes {
public:
    static constexpr std::size_t max_unresolved = 1024;
    // When the table is full, one that has been silent this long gives way to a new one.
    static constexpr Duration evictable_after = 20s;

    Sessions(RouterContext& context, const Tree& tree, const std::string& password);

    // By rising slot, before any other session is made.
    void adopt(SessionSlot slot, const SessionEntry& entry);

    void send_packet(ByteView packet);
    // `message` starts with its Content.
    void send_message(const PublicKey& key, Bytes message);
    void rekey();

    void handle(const event::UnopenedFrame& header, ByteView frame);
    void handle(const event::UnknownNativeKey& header, ByteView frame);
    void handle(const event::KeyConfirmed& confirmed, ByteView coords);
    void handle(const event::SessionActive& active);
    void handle(const event::SessionMoved& moved);
    void handle(const event::StockRatcheted& ratcheted);
    void handle(const Found& found);
    void handle(const NotFound& not_found);
    void handle(const Broken& broken);
    void handle(const Moved& moved);
    void handle(const TreeChanged& change);
    void handle_timeout();
    std::optional<SessionOutput> poll() { return commons_.outbox.pop(); }
    [[nodiscard]] Instant next_deadline() const noexcept { return deadlines_.next(); }

    [[nodiscard]] const std::map<PublicKey, RemoteSession>& all() const noexcept { return sessions_; }
    // Null if the slot has changed hands since the worker wrote the message.
    [[nodiscard]] RemoteSession* named_by(SessionRef ref) const noexcept;

    [[nodiscard]] std::optional<NoiseHash> current(const PublicKey& key) const override;
    [[nodiscard]] bool knows(const PublicKey& key, const NoiseHash& hash) const override;

private:
    template <typename Work>
    void with(RemoteSession* session, Work work);
    [[nodiscard]] RemoteSession* in_slot(SessionSlot slot) const noexcept;
    RemoteSession* find(const PublicKey& key);
    RemoteSession* find(const Ipv6Address& address);
    RemoteSession* find_or_add(const PublicKey& key);
    void remove(RemoteSession& session);
    void handle_native(const Traffic& traffic, RateLimit& handshakes);
    bool allow(RateLimit& limit);

    RouterContext& context_;
    SessionCommons commons_;
    std::map<PublicKey, RemoteSession> sessions_;
    std::vector<RemoteSession*> by_slot_;
    std::deque<SessionSlot> free_slots_;
    std::map<PublicKey, HeldMessages> unresolved_;  // By the partial key of the address.
    Deadlines<SessionSlot> deadlines_;

    // Each handshake costs about half a millisecond, and a repair sends to a key that anyone can name.
    RateLimit handshakes_{2ms, 256};
    RateLimit reserved_handshakes_{2ms, 256};  // From senders within their own limit.
    RateLimit repairs_{20ms, 256};
    RateLimit version_notices_{1min, 3};
};

}  // namespace xylem

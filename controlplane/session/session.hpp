#pragma once

#include "common/rate_limit.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "controlplane/mesh/lookup/outputs.hpp"
#include "controlplane/mesh/tree/tree.hpp"
#include "controlplane/noise/key_exchange.hpp"
#include "controlplane/session/held_messages.hpp"
#include "controlplane/session/outputs.hpp"
#include "controlplane/session/stock/stock_session.hpp"

namespace xylem {

// What all the sessions of one Router share.
struct SessionCommons {
    SessionCommons(RouterContext& router_context, const Tree& own_tree, const std::string& password);

    RouterContext& context;
    const Tree& tree;
    Secret psk;
    StockHandshaker stock;
    std::size_t held_bytes = 0;
    Outbox<SessionOutput> outbox;

    // A frame from us that does not go through a session's keys.
    void send_frame(SessionSlot slot, const PublicKey& to, PathView route, ByteView payload);
};

// The control plane's part of the traffic with one remote key: its route, its keys of both kinds, and what
// waits for them. Nobody says what the other end is, so it is offered both kinds, and native wins.
class RemoteSession {
public:
    static constexpr Duration first_retry = 400ms;
    static constexpr Duration attempt_time = 10s;
    // After this much silence the other end may soon forget the keys, so they only open, and sending starts
    // afresh. Stock nodes forget after 60 s, and xylem after `idle_lifetime`.
    static constexpr Duration stock_dormant_after = 45s;
    static constexpr Duration native_dormant_after = 150s;
    static constexpr Duration idle_lifetime = 180s;

    enum class Kind : std::uint8_t { pending, stock, native };

    RemoteSession(SessionCommons& commons, SessionSlot slot, const PublicKey& key);

    // Takes the native keys and the route. Stock keys cannot ratchet without secrets that are gone.
    void adopt(const SessionEntry& entry);

    // `message` starts with its Content.
    void send(Bytes message);
    void rekey();

    void handle_found(const Found& found);
    void handle_tree_change(const TreeChanged& change);
    // Something suggests that the route is out of date.
    void doubt_route();
    void handle_native_handshake(NativeKind kind, ByteView message, PathView from);
    void handle_stock_handshake(ByteView payload, PathView from);
    void handle_unopened_stock_data(const StockData& data, ByteView frame);
    void handle_unknown_key();
    void handle_confirmed(std::uint32_t index, PathView from);
    void handle_ratchet(const StockRatchet& ratchet);
    void handle_activity();

    void handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept;
    [[nodiscard]] bool has_ended() const noexcept;

    [[nodiscard]] Kind kind() const noexcept;
    [[nodiscard]] bool is_ready() const noexcept { return route_ && !dormant_ && kind() != Kind::pending; }
    [[nodiscard]] const KeyExchange& native() const noexcept { return native_; }
    [[nodiscard]] SessionSlot slot() const noexcept { return slot_; }
    [[nodiscard]] SessionRef ref() const noexcept { return {slot_, static_cast<std::uint32_t>(id_)}; }
    [[nodiscard]] const PublicKey& key() const noexcept { return key_; }
    [[nodiscard]] const std::optional<Path>& route() const noexcept { return route_; }
    [[nodiscard]] std::uint64_t route_seq() const noexcept { return route_seq_; }
    [[nodiscard]] Instant created() const noexcept { return created_; }
    [[nodiscard]] Instant last_active() const noexcept { return last_active_; }

private:
    [[nodiscard]] Instant dormant_at() const noexcept;
    [[nodiscard]] Instant ends_at() const noexcept;
    // These two are longer if the way starts on a slow link.
    [[nodiscard]] Duration retry_time() const noexcept;
    [[nodiscard]] Duration patience() const noexcept;
    [[nodiscard]] Duration lag() const noexcept;
    void start_attempt();
    void try_handshake();
    void send_native(NativeKind kind, ByteView message, PathView route);
    void send_stock_init();
    void end_attempt() noexcept;
    void heard_from(PathView coords);
    void publish();

    SessionCommons& commons_;
    RouterContext& context_;
    SessionSlot slot_;
    std::uint64_t id_;
    PublicKey key_;
    Instant created_;
    Instant last_active_;
    bool dormant_ = false;

    std::optional<Path> route_;
    std::uint64_t route_seq_ = 0;  // 0: taken from a frame's header, and not signed.
    Instant route_found_;
    std::optional<Path> met_at_;

    KeyExchange native_;
    StockSession stock_;
    HeldMessages held_;

    // An attempt at new keys, which lasts until native ones are agreed or the time is up.
    Instant give_up_at_ = never;
    Instant retry_at_ = never;
    Duration retry_after_{};
    Instant next_offer_;  // To an end that seems to be stock: it may only have missed our first message.
    Instant native_answered_ = Instant::min();
    Instant stock_changed_;
    RateLimit stock_inits_{250ms, 1};
    RateLimit repairs_{1s, 1};
};

}  // namespace xylem

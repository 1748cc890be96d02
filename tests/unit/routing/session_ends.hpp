#pragma once

#include <deque>
#include <tuple>
#include <utility>

#include "common/rate_limit.hpp"
#include "controlplane/session/stock/stock_session.hpp"
#include "tests/unit/common/vectors.hpp"

namespace xylem {

inline Bytes seal_data(const StockHeader& header, const SecretKey& key, const ExchangeKey& next,
                       ByteView message) {
    Bytes payload(stock_prefix_size(header));
    append(payload, message);
    seal_stock_data(header, key, next, payload);
    return payload;
}

struct OpenedData {
    ExchangeKey sender_next;
    Bytes message;
};

inline std::optional<OpenedData> open_data(const StockData& data, const SecretKey& key) {
    Bytes opened(data.opened_size());
    if (!open_stock_data(data, key, opened.data())) {
        return std::nullopt;
    }
    return OpenedData{load_array<32>(opened.data()), to_bytes(ByteView(opened).subspan(32))};
}

// One end of a stock session, with all that a node does around it. One clock serves as both kinds of time.
class SessionEnd {
public:
    SessionEnd(const vectors::Node& own, const vectors::Node& remote, Random& random,
               std::string_view password)
        : identity_(own.seed), remote_(remote.key), handshaker_(identity_, password, random) {}
    virtual ~SessionEnd() = default;

    virtual void send(const Bytes& message) = 0;
    virtual void forget() = 0;

    void receive(const Bytes& payload) {
        if (StockData data; parse_stock_data(payload, data)) {
            receive_data(data);
        } else if (const auto handshake = handshaker_.open(remote_, payload)) {
            receive_handshake(*handshake);
        }
    }

    Duration clock = 1000s;
    std::deque<Bytes> outbox;
    std::vector<Bytes> delivered;

protected:
    virtual void receive_data(const StockData& data) = 0;
    virtual void receive_handshake(const StockHandshake& handshake) = 0;

    void send_held() {
        if (const auto message = std::exchange(held_, std::nullopt)) {
            send(*message);
        }
    }

    Identity identity_;
    PublicKey remote_;
    StockHandshaker handshaker_;
    std::optional<Bytes> held_;
    std::uint64_t counter_ = 0;
};

class XylemEnd final : public SessionEnd {
public:
    using SessionEnd::SessionEnd;

    void send(const Bytes& message) override {
        if (session && session->ready()) {
            const StockKeysEntry& keys = session->keys();
            outbox.push_back(seal_data({keys.seal.sender_number, keys.seal.receiver_number, ++counter_},
                                       keys.seal.key, keys.own_next, message));
            return;
        }
        held_ = message;
        send_init();
    }

    void forget() override {
        session.reset();
        held_.reset();
        counter_ = 0;
    }

    std::optional<StockSession> session;

private:
    void start() {
        if (!session) {
            session.emplace(handshaker_, remote_);
        }
    }

    void send_init() {
        if (inits_.allow(Instant(clock))) {
            start();
            outbox.push_back(session->init(WallTime(clock)).value());
        }
    }

    void receive_handshake(const StockHandshake& handshake) override {
        start();
        if (const auto reply = session->handle(handshake, WallTime(clock)).reply) {
            outbox.push_back(*reply);
        }
        if (session->ready()) {
            send_held();
        }
    }

    void receive_data(const StockData& data) override {
        const auto [sender, receiver, nonce] = data.header;
        if (session && session->can_open(sender, receiver)) {
            for (const BoxKeyEntry& key : session->keys().open) {
                const bool fits = key.sender_number == sender && key.receiver_number == receiver;
                if (const auto opened = fits ? open_data(data, key.key) : std::nullopt) {
                    delivered.push_back(opened->message);
                    std::ignore =
                        session->handle(StockRatchet{sender, receiver, opened->sender_next}, Instant(clock));
                    return;
                }
            }
        }
        send_init();
    }

    RateLimit inits_{250ms, 1};
};

// A plain model of a stock node's session, with its strict stamps and nonces.
class StockEnd final : public SessionEnd {
public:
    using SessionEnd::SessionEnd;

    void send(const Bytes& message) override {
        if (state_) {
            outbox.push_back(seal_data({state_->number, state_->remote.number, ++counter_},
                                       box_key(state_->current, state_->remote.current), state_->next.key(),
                                       message));
            return;
        }
        held_ = message;
        if (!pending_) {
            pending_ = fresh_state();
            pending_stamp_ = seconds();
        }
        offer(SessionType::stock_init, *pending_, pending_stamp_);
    }

    void forget() override {
        state_.reset();
        pending_.reset();
        held_.reset();
        counter_ = 0;
    }

private:
    struct State {
        BoxKeyPair old;
        BoxKeyPair current;
        BoxKeyPair next;
        std::uint64_t number = 0;
        StockHandshake remote;
        std::array<std::uint64_t, 3> highest{};
        std::optional<Duration> ratcheted_at;
    };

    static SecretKey box_key(const BoxKeyPair& own, const ExchangeKey& remote) {
        SecretKey key{};
        return own.agree(remote, key) ? key : throw std::logic_error("a key of small order");
    }

    [[nodiscard]] std::uint64_t seconds() const { return static_cast<std::uint64_t>(clock / 1s); }
    State fresh_state() { return {{}, BoxKeyPair(handshaker_.random()), BoxKeyPair(handshaker_.random())}; }

    void offer(SessionType type, const State& state, std::uint64_t stamp) {
        outbox.push_back(
            handshaker_.seal(remote_, {type, state.current.key(), state.next.key(), state.number, stamp})
                .value());
    }

    void shift() {
        state_->old =
            std::exchange(state_->current, std::exchange(state_->next, BoxKeyPair(handshaker_.random())));
        ++state_->number;
        state_->highest = {};
    }

    void receive_handshake(const StockHandshake& handshake) override {
        const bool is_new = !state_;
        if (is_new) {
            state_ = pending_ ? *pending_ : fresh_state();
        } else if (handshake.stamp <= state_->remote.stamp) {
            return;
        }
        state_->remote = handshake;
        shift();
        if (is_new || handshake.type == SessionType::stock_init) {
            offer(SessionType::stock_ack, *state_, seconds());
        }
        send_held();
    }

    void receive_data(const StockData& data) override {
        if (!state_) {
            return offer(SessionType::stock_init, fresh_state(), seconds());
        }
        State& state = *state_;
        const auto [sender, receiver, nonce] = data.header;
        const bool to_old = receiver + 1 == state.number;
        const bool from_next = sender == state.remote.number + 1;
        std::optional<OpenedData> opened;
        std::uint64_t& highest = state.highest[from_next ? 1 + to_old : 0];
        if (from_next ? to_old || receiver == state.number : to_old && sender == state.remote.number) {
            if (nonce <= highest) {
                return;
            }
            opened = open_data(data, box_key(to_old ? state.old : state.current,
                                             from_next ? state.remote.next : state.remote.current));
        }
        if (!opened) {
            return offer(SessionType::stock_init, state, seconds());
        }
        highest = nonce;
        delivered.push_back(opened->message);
        if (from_next && (!state.ratcheted_at || clock > *state.ratcheted_at + 60s)) {
            state.remote.current = std::exchange(state.remote.next, opened->sender_next);
            ++state.remote.number;
            shift();
            counter_ = 0;
            state.highest[0] = nonce;
            state.ratcheted_at = clock;
        }
    }

    std::optional<State> state_;
    std::optional<State> pending_;
    std::uint64_t pending_stamp_ = 0;
};

}  // namespace xylem

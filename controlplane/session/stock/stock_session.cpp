#include "controlplane/session/stock/stock_session.hpp"

#include <sodium.h>

namespace xylem {
namespace {

std::uint64_t unix_seconds(WallTime wall) noexcept {
    return static_cast<std::uint64_t>(std::max<std::int64_t>(wall.time_since_epoch() / 1s, 0));
}

}  // namespace

StockSession::~StockSession() {
    sodium_memzero(&keys_, sizeof keys_);
}

std::optional<Bytes> StockSession::init(WallTime wall) {
    make_first_keys();
    return offer(SessionType::stock_init, rising_stamp(wall));
}

StockSession::Outcome StockSession::handle(const StockHandshake& handshake, WallTime wall) {
    const bool is_init = handshake.type == SessionType::stock_init;
    const bool is_held =
        ready_ && handshake.number == remote_keys_.number && handshake.current == remote_keys_.current;
    // Within one second a higher key number shows which message is the later.
    const bool is_later = !ready_ || handshake.stamp > seen_stamp_ ||
                          (handshake.stamp == seen_stamp_ && handshake.number > remote_keys_.number);
    if (!is_later && (!is_held || handshake.stamp != seen_stamp_)) {
        return {};
    }
    // After inits have crossed, the ack only says that the other side has shifted, as its data does.
    // Shifting for it would lose that data.
    if (!is_init && acked_ && acked_->crossed && handshake.number == remote_keys_.number + 1 &&
        handshake.current == remote_keys_.next) {
        return {};
    }
    const bool answers_throwaway = !is_init && !own_;
    const bool crossed_ours = is_init && own_ && !ready_ && handshake.number == 0;
    make_first_keys();
    // An ack answers keys that we offered. If those are not our current ones, we have shifted for an earlier
    // answer to them already, and another shift would take us out of the other side's reach.
    const bool shift = is_init || !ready_ || own_->offered;
    if (!is_held && !take({handshake.current, handshake.next, handshake.number}, shift)) {
        return {};
    }
    seen_stamp_ = handshake.stamp;

    Outcome outcome{.keys_changed = !is_held};
    if (answers_throwaway) {  // The other side holds keys that we never kept, perhaps from this very second.
        sent_stamp_ = unix_seconds(wall);
        outcome.reply = offer(SessionType::stock_ack, rising_stamp(wall));
    } else if (is_init) {
        // A repeated init gets the same stamp again, so that only one of our acks counts. So does one that
        // crossed ours: if the other side took both, it could not open what we send meanwhile.
        if (!acked_ || acked_->init_stamp != handshake.stamp) {
            acked_ = Acked{handshake.stamp, crossed_ours ? sent_stamp_ : rising_stamp(wall), crossed_ours};
        }
        outcome.reply = offer(SessionType::stock_ack, acked_->ack_stamp);
    }
    return outcome;
}

bool StockSession::handle(const StockRatchet& ratchet, Instant now) {
    if (now < next_ratchet_ || ratchet.sender_number != remote_keys_.number + 1 ||
        !can_open(ratchet.sender_number, ratchet.receiver_number) ||
        !take({remote_keys_.next, ratchet.sender_next, ratchet.sender_number}, true)) {
        return false;
    }
    next_ratchet_ = now + stock_ratchet_interval;
    return true;
}

bool StockSession::can_open(std::uint64_t sender_number, std::uint64_t receiver_number) const noexcept {
    return ready_ && std::ranges::any_of(keys_.open, [&](const BoxKeyEntry& entry) {
               return entry.sender_number == sender_number && entry.receiver_number == receiver_number;
           });
}

void StockSession::make_first_keys() {
    if (!own_) {
        own_ =
            OwnKeys{.current = BoxKeyPair(handshaker_->random()), .next = BoxKeyPair(handshaker_->random())};
    }
}

// Changes nothing if a remote key is unusable.
bool StockSession::take(const RemoteKeys& remote, bool shift) {
    const OwnKeys own =
        shift ? OwnKeys{own_->current, own_->next, BoxKeyPair(handshaker_->random()), own_->number + 1}
              : *own_;
    StockKeysEntry keys{.seal = {own.number, remote.number},
                        .own_next = own.next.key(),
                        .open = {{{remote.number, own.number - 1},
                                  {remote.number + 1, own.number},
                                  {remote.number + 1, own.number - 1}}}};
    const bool usable =
        own.current.agree(remote.current, keys.seal.key) && own.old.agree(remote.current, keys.open[0].key) &&
        own.current.agree(remote.next, keys.open[1].key) && own.old.agree(remote.next, keys.open[2].key);
    if (usable) {
        own_ = own;
        remote_keys_ = remote;
        keys_ = keys;
        ready_ = true;
        acked_.reset();
    }
    sodium_memzero(&keys, sizeof keys);
    return usable;
}

// A stock node ignores a stamp that is no higher than the last.
std::uint64_t StockSession::rising_stamp(WallTime wall) noexcept {
    const std::uint64_t seconds = unix_seconds(wall);
    if (sent_stamp_ < seconds + max_stamp_lead) {
        sent_stamp_ = std::max(seconds, sent_stamp_ + 1);
    }
    return sent_stamp_;
}

std::optional<Bytes> StockSession::offer(SessionType type, std::uint64_t stamp) {
    own_->offered = true;
    return handshaker_->seal(remote_, {type, own_->current.key(), own_->next.key(), own_->number, stamp});
}

}  // namespace xylem

#include "controlplane/reticulum/core/channel.hpp"

#include "common/wire/codec.hpp"

namespace xylem::rns {
namespace {

constexpr std::uint16_t most_ahead = 48;
constexpr std::size_t max_tries = 8;  // Enough to outlast a fade.

std::size_t widest_window(Duration round_trip, std::size_t proofs) noexcept {
    return round_trip > 1450ms                 ? 1
           : proofs < 10 || round_trip > 750ms ? 5
           : round_trip > 180ms                ? 12
                                               : most_ahead;
}

}  // namespace

bool Channel::has_room() const noexcept {
    return unproven_.empty() ||
           (unproven_.size() < std::min(window_, widest_window(wire_.exchange_time(), proofs_)) &&
            static_cast<std::uint16_t>(next_sent_ - unproven_.front().sequence) < most_ahead);
}

void Channel::send(std::uint16_t type, ByteView body) {
    Bytes plain = WireWriter()
                      .be<std::uint16_t>(type)
                      .be<std::uint16_t>(next_sent_)
                      .be<std::uint16_t>(body.size())
                      .bytes(body)
                      .take();
    transmit(unproven_.emplace_back(Unproven{next_sent_++, std::move(plain)}));
}

void Channel::transmit(Unproven& message) {
    const double backoff = std::pow(1.5, message.tries.size());
    message.tries.push_back(wire_.send_sealed(Context::channel, message.plain));
    message.order = ++transmissions_;
    // The link's own round trip may have been measured behind an announce.
    const Duration overestimate = wire_.round_trip() - std::min(wire_.round_trip(), quickest_proof_);
    // On a shared channel a full packet of the other end may go first.
    const Duration each = std::max<Duration>(wire_.exchange_time() - overestimate, 100ms);
    message.sent = wire_.now();
    message.due =
        wire_.now() + from_seconds(backoff * in_seconds(each) * (static_cast<double>(unproven_.size()) + 1));
}

std::vector<Channel::Message> Channel::receive(ByteView plain) {
    WireReader reader(plain);
    const auto type = reader.be<std::uint16_t>();
    const auto sequence = reader.be<std::uint16_t>();
    const ByteView body = reader.bytes(reader.be<std::uint16_t>());
    if (reader.ok() && static_cast<std::uint16_t>(sequence - next_wanted_) <= most_ahead) {
        early_.try_emplace(sequence, Message{type, to_bytes(body)});
    }
    std::vector<Message> ready;
    for (; auto next = early_.extract(next_wanted_); ++next_wanted_) {
        ready.push_back(std::move(next.mapped()));
    }
    return ready;
}

bool Channel::awaits(const Digest& packet) const noexcept {
    return std::ranges::any_of(
        unproven_, [&](const Unproven& each) { return std::ranges::count(each.tries, packet) != 0; });
}

void Channel::handle_proof(const Digest& packet) {
    const auto proven = std::ranges::find_if(
        unproven_, [&](const Unproven& each) { return std::ranges::count(each.tries, packet) != 0; });
    // A link keeps its packets in order, so what went before this one is lost.
    for (Unproven& other : unproven_) {
        if (other.order < proven->order && packet == proven->tries.back()) {
            other.due = wire_.now();
        }
    }
    if (packet == proven->tries.back()) {
        quickest_proof_ = std::min(quickest_proof_, wire_.now() - proven->sent);
    }
    unproven_.erase(proven);
    window_ = std::min(window_ + 1, widest_window(wire_.exchange_time(), ++proofs_));
}

bool Channel::handle_timeout() {
    for (Unproven& message : unproven_) {
        if (wire_.now() >= message.due) {
            if (message.tries.size() == max_tries) {
                return false;
            }
            window_ = std::max<std::size_t>(window_, 3) - 1;
            transmit(message);
        }
    }
    return true;
}

Instant Channel::next_deadline() const noexcept {
    return unproven_.empty() ? never : std::ranges::min_element(unproven_, {}, &Unproven::due)->due;
}

}  // namespace xylem::rns

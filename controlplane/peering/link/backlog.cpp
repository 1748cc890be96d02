#include "controlplane/peering/link/backlog.hpp"

#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "drivers/io/pipe.hpp"

namespace xylem {
namespace {

constexpr std::size_t head_size = 5;  // The body's size, then the type.
constexpr std::size_t max_frugal_lookups = 1 << 10;
constexpr std::size_t remembered_frames = 64;

// Returns the body bytes that it sent.
std::size_t send_until(std::size_t output_size, ByteQueue& queue, Link& link, Instant now) {
    std::size_t sent = 0;
    while (!queue.empty()) {
        const ByteView bytes = queue.bytes();
        const std::size_t size = load_be<std::uint32_t>(bytes.data());
        link.send(static_cast<FrameType>(bytes[head_size - 1]), bytes.subspan(head_size, size), now);
        queue.consume(head_size + size);
        sent += size;
        if (link.output_size() >= output_size) {
            break;
        }
    }
    return sent;
}

}  // namespace

// Lookups and handshakes are repeated unchanged, by senders that know nothing of this link. It loses nothing.
bool Backlog::is_worth_sending(FrameType type, ByteView body, Instant now) {
    Traffic traffic;
    if (type == FrameType::traffic && parse_traffic(body, traffic) && is_dht_message(traffic.payload)) {
        return false;
    }
    if (type != FrameType::traffic && !is_droppable(type)) {
        return true;
    }
    const std::size_t hash =
        std::hash<std::string_view>()({reinterpret_cast<const char*>(body.data()), body.size()});
    while (lately_.size() >= remembered_frames ||
           (!lately_.empty() && lately_.front().second + 3 * lag_ < now)) {
        lately_.pop_front();
    }
    if (std::ranges::any_of(lately_, [&](const auto& each) { return each.first == hash; })) {
        return false;
    }
    lately_.emplace_back(hash, now);
    return true;
}

bool Backlog::push(FrameType type, ByteView body, Instant now) {
    if (is_frugal() && type == FrameType::bloom) {
        filter_ = to_bytes(body);
        return true;
    }
    ByteQueue& queue = is_for_worker(type) ? traffic_ : control_;
    const std::size_t limit = is_for_worker(type)  ? max_traffic_backlog
                              : is_droppable(type) ? (is_frugal() ? max_frugal_lookups : max_lookup_backlog)
                                                   : max_control_backlog;
    if (queue.size() >= limit || (is_frugal() && !is_worth_sending(type, body, now))) {
        return false;
    }
    std::uint8_t* to = queue.extend(head_size + body.size());
    store_be<std::uint32_t>(to, static_cast<std::uint32_t>(body.size()));
    to[head_size - 1] = static_cast<std::uint8_t>(type);
    put_bytes(to + head_size, body);
    worker_bytes_ += is_for_worker(type) ? body.size() : 0;
    return true;
}

std::size_t Backlog::send_batch(Link& link, Instant now) {
    const std::size_t batch = is_frugal() ? Pipe::max_outbound : write_batch;
    if (!filter_.empty() && (std::exchange(is_filters_turn_, !is_filters_turn_) || traffic_.empty())) {
        link.send(FrameType::bloom, std::exchange(filter_, {}), now);
    }
    send_until(batch / 2, control_, link, now);  // Half, so that a flood of lookups starves no traffic.
    const std::size_t sent = send_until(batch, traffic_, link, now);
    worker_bytes_ -= sent;
    return sent;
}

void Backlog::trim() {
    control_.trim();
    traffic_.trim();
}

}  // namespace xylem

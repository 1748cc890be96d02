#include "controlplane/peering/streams/connection.hpp"

#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

constexpr std::size_t read_per_turn = 64 << 10;  // Every other link of the thread waits for this much.
constexpr Duration read_pause = 1ms;
constexpr Duration accept_pause = 250ms;  // accept() cuts it short.
constexpr Duration sample_interval = 1s;

constexpr bool costs_a_signature(FrameType type) noexcept {
    return type == FrameType::sig_request || type == FrameType::sig_response || type == FrameType::announce ||
           type == FrameType::lane_handshake;
}

LinkOptions link_options(const Origin& origin, const PlaneSetup& setup) {
    const bool is_slow = origin.peer.uri.scheme == Scheme::rns;
    return {!origin.inbound,
            origin.peer.uri.password,
            origin.peer.uri.priority,
            origin.keys,
            setup.rekey_interval,
            is_slow                      ? slow_handshake_time_limit
            : origin.peer.uri.is_socks() ? proxied_handshake_time_limit
                                         : handshake_time_limit,
            is_slow};
}

LinkUp describe(const PendingConnection& pending, std::uint8_t worker) {
    const PeerConfig& peer = pending.origin->peer;
    LinkUp link{.link = pending.link,
                .inbound = pending.origin->inbound,
                .worker = worker,
                .uri = pending.uri,
                .cost = peer.cost,
                .rate = peer.rate};
    if (!peer.uri.is_socks()) {
        link.local = local_endpoint(pending.medium.socket.get());
        link.remote = link.local ? remote_endpoint(pending.medium.socket.get()) : std::nullopt;
    }
    return link;
}

}  // namespace

Connection::Connection(StreamContext& context, EventLoop& loop, WorkerRings& rings, std::uint8_t worker,
                       PendingConnection pending)
    : context_(context),
      rings_(rings),
      pending_(std::move(pending)),
      description_(describe(pending_, worker)),
      link_(context.identity, link_options(*pending_.origin, context.setup), context.random, Clock::now()),
      carrier_(pending_.medium.pipe
                   ? make_carrier(loop, pending_.medium.pipe)
                   : make_carrier(loop, std::move(pending_.medium.socket), pending_.origin->peer.uri,
                                  description_.inbound ? UriUse::listen : UriUse::dial, context.tls)),
      timer_(loop, [this] { handle_timer(); }) {}

void Connection::open() {
    timer_.set(link_.next_deadline());
    carrier_->open([this](const Carrier::Outcome& outcome) {
        if (!outcome) {
            return end(outcome.error());
        }
        opened_ = true;
        if (pending_.medium.pipe) {
            description_.lag = pending_.medium.pipe->lag().value();
            backlog_.make_frugal(description_.lag);
        }
        flush(Clock::now());  // Our hello first, so that a peer which we refuse can tell why.
        read();
    });
}

void Connection::accept(TreePort port) {
    if (!is_up() || std::exchange(accepted_, true)) {
        return;
    }
    port_ = port;
    pending_.on_accepted(description_.key);
    if (read_again_ != never) {
        read();
    }
}

void Connection::end(std::string reason) {
    if (std::exchange(ended_, true)) {
        return;
    }
    timer_.set(never);
    rings_.credit(port_, backlog_.worker_bytes());
    rings_.flush();
    if (announced_ && !heard_ && reason == closed_by_peer) {
        reason += " right after the handshake; it may not allow this router's key";
    }
    if (announced_) {
        context_.count(StreamCounter::links_closed);
        context_.events.push(pending_.link, LinkDown{pending_.link, reason, dismissed_});
    }
    pending_.on_ended({std::move(reason), link_.peer_key(), accepted_,
                       link_.failure().has_value() && link_.failure()->reached_self,
                       heard_ && description_.sealed && !description_.is_slow()});
}

void Connection::dismiss(std::string reason) {
    dismissed_ = true;
    end(std::move(reason));
}

void Connection::rekey() {
    link_.request_rekey();
    flush(Clock::now());
}

void Connection::set_terms(const LinkTerms& terms) {
    description_.cost = terms.cost;
    description_.rate = terms.rate;
    if (is_up()) {
        context_.events.push(pending_.link, terms);
    }
}

void Connection::restrict_to(const std::vector<PublicKey>& keys) {
    if (pending_.origin->is_restricted && !keys.empty() && std::ranges::count(keys, description_.key) == 0) {
        dismiss("allowed_keys has changed, and does not name it");
    }
}

void Connection::read() {
    const Instant now = Clock::now();
    read_again_ = never;
    for (std::size_t taken = 0; !ended_ && deliver_frames(now);) {
        if (taken >= read_per_turn) {
            carrier_->defer([this] { read(); });
            break;
        }
        const Carrier::Moved size = carrier_->read(link_.input_space());
        if (!size) {
            return end(size.error());
        }
        if (*size == 0) {
            carrier_->await_readable([this] { read(); });
            break;
        }
        link_.handle_read(*size);
        taken += *size;
        rx_.bytes += *size;
        sampled_at_ = std::min(sampled_at_, now);
        context_.count(StreamCounter::rx_bytes, *size);
    }
    flush(now);
}

// False if reading must stop.
bool Connection::deliver_frames(Instant now) {
    bool is_paused = false;
    while (const auto output = link_.poll(now)) {
        if (const auto* opened = std::get_if<LinkOpened>(&*output)) {
            announce(*opened, now);
            continue;
        }
        heard_ = true;
        is_paused = !accepted_ || !deliver(std::get<Frame>(*output), now);
        if (is_paused) {
            link_.put_back();
            break;
        }
    }
    rings_.flush();
    if (is_paused) {
        read_again_ = std::max(now + (accepted_ ? read_pause : accept_pause),
                               signed_frames_.is_spent(now) ? signed_frames_.next_allowed() + 20ms : now);
        context_.count(StreamCounter::read_pauses, accepted_ ? 1 : 0);
    }
    return !is_paused && !link_.failure();
}

bool Connection::deliver(const Frame& frame, Instant now) {
    if (is_for_worker(frame.type)) {
        return rings_.offer({frame.type, port_, pending_.link}, frame.body, now);
    }
    const bool is_costly = costs_a_signature(frame.type);
    if (is_costly && !signed_frames_.allow(now)) {
        return false;
    }
    if (context_.events.offer(pending_.link, frame.type, frame.body)) {
        return true;
    }
    if (is_costly) {
        signed_frames_.refund();
    }
    context_.count(StreamCounter::dropped_flood, is_droppable(frame.type) ? 1 : 0);
    return is_droppable(frame.type);
}

void Connection::announce(const LinkOpened& opened, Instant now) {
    announced_ = true;
    up_since_ = now;
    description_.key = opened.key;
    description_.priority = opened.priority;
    description_.sealed = opened.is_sealed;
    LinkUp event = description_;
    event.psk = psk_of(pending_.origin->peer.uri.password);
    context_.count(StreamCounter::links_opened);
    context_.events.push(pending_.link, std::move(event));
}

void Connection::send(FrameType type, ByteView body, Instant now) {
    if (ended_ || !link_.can_send(type, body.size())) {
        context_.count(StreamCounter::dropped_link_gone);
    } else if (!write_blocked_ && !backlog_.is_frugal() && backlog_.empty() &&
               link_.output_size() < write_batch) {
        link_.send(type, body, now);
    } else if (!backlog_.push(type, body, now)) {
        if (!is_droppable(type) && !is_for_worker(type)) {
            return end("the peer reads too slowly for the tree protocol");
        }
        context_.count(StreamCounter::dropped_backlog);
    }
}

void Connection::send_for_worker(const RingMessage<StreamFrame>& frame, Instant now) {
    port_ = accepted_ ? port_ : frame.header.peer;  // The worker's table can be ahead of accept().
    const std::size_t waiting = backlog_.worker_bytes();
    send(frame.header.type, frame.payload, now);
    rings_.credit(frame.header.peer, frame.payload.size() - (backlog_.worker_bytes() - waiting));
}

void Connection::flush(Instant now) {
    write(now);
    if (const auto& failure = link_.failure()) {
        end(failure->reason);
    }
    context_.count(StreamCounter::rekeys, link_.rekeys() - rekeys_counted_);
    context_.count(StreamCounter::unknown_frames, link_.unknown_frames() - unknown_counted_);
    rekeys_counted_ = link_.rekeys();
    unknown_counted_ = link_.unknown_frames();
    if (!ended_) {
        timer_.set_by(std::min({link_.next_deadline(), read_again_,
                                sampled_at_ != never ? sampled_at_ + sample_interval : never}));
    }
}

void Connection::write(Instant now) {
    while (opened_ && !ended_ && !write_blocked_ && (link_.output_size() != 0 || !backlog_.empty())) {
        if (link_.output_size() == 0) {
            rings_.credit(port_, backlog_.send_batch(link_, now));
        }
        const Carrier::Moved size = carrier_->write(link_.output());
        if (!size) {
            return end(size.error());
        }
        link_.handle_written(*size, now);
        tx_.bytes += *size;
        sampled_at_ = std::min(sampled_at_, now);
        context_.count(StreamCounter::tx_bytes, *size);
        if (*size == 0) {
            write_blocked_ = true;
            carrier_->await_writable([this] {
                write_blocked_ = false;
                flush(Clock::now());
            });
        }
    }
    rings_.flush();
}

void Connection::handle_timer() {
    const Instant now = Clock::now();
    if (now >= read_again_) {
        read();
    }
    if (sampled_at_ != never && now >= sampled_at_ + sample_interval) {
        sample(now);
    }
    link_.handle_timeout(now);
    flush(now);
}

// An idle link needs neither buffers nor a timer.
void Connection::sample(Instant now) {
    const double seconds = std::chrono::duration<double>(now - sampled_at_).count();
    const bool idle = rx_.bytes == rx_.sampled && tx_.bytes == tx_.sampled;
    for (Meter* meter : {&rx_, &tx_}) {
        meter->rate =
            static_cast<std::uint64_t>(static_cast<double>(meter->bytes - meter->sampled) / seconds);
        meter->sampled = meter->bytes;
    }
    sampled_at_ = idle ? never : now;
    if (idle) {
        link_.trim();
        backlog_.trim();
    }
}

LinkStatus Connection::status(Instant now) const {
    return {.link = pending_.link,
            .key = description_.key,
            .uri = description_.uri,
            .interface = pending_.origin->peer.interface,
            .inbound = description_.inbound,
            .up = true,
            .sealed = description_.sealed,
            .priority = description_.priority,
            .uptime = now - up_since_,
            .rx_bytes = rx_.bytes,
            .tx_bytes = tx_.bytes,
            .rx_rate = rx_.rate,
            .tx_rate = tx_.rate,
            .note = link_.note()};
}

}  // namespace xylem

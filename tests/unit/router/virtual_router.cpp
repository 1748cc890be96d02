#include "tests/unit/router/virtual_router.hpp"

#include <sys/socket.h>

#include "drivers/tun/tun.hpp"

namespace xylem {
namespace {

std::array<Descriptor, 2> socket_pair() {
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data());
    return {Descriptor(ends[0]), Descriptor(ends[1])};
}

}  // namespace

VirtualRouter::VirtualRouter(const SecretKey& seed, std::uint64_t start, Instant now,
                             const std::string& password)
    : random(start),
      identity(seed),
      router(identity, random, {.core = {.dataplane_start = start}, .session_password = password}, now),
      tun_(socket_pair()),
      setup_{.key = identity.key(), .dataplane_start = start, .workers = {{{.host_queue = tun_[0].get()}}}},
      worker_(setup_, *memory_, worker_set_, {}, 0),
      workers_(setup_, *memory_),
      to_stream_(memory_->workers[0].to_streams),
      from_stream_(memory_->workers[0].from_streams) {}

void VirtualRouter::set_time(Instant now) {
    router.set_time(now, WallTime(now.time_since_epoch() + clock_error));
}

void VirtualRouter::connect(const PublicKey& peer, bool inbound, Instant now, Duration lag) {
    set_time(now);
    router.handle(LinkUp{.link = link, .key = peer, .inbound = inbound, .lag = lag});
}

void VirtualRouter::receive(const LinkFrame& frame, Instant now) {
    set_time(now);
    if (!is_for_worker(frame.type)) {
        router.handle(frame);
    } else if (from_stream_.push(StreamFrame{frame.type, port_, link}, frame.body)) {
        from_stream_.publish();
    }
}

bool VirtualRouter::carry_out(std::vector<LinkFrame>& sent) {
    bool had_output = false;
    router.handle_timeout();
    while (const auto output = router.poll()) {
        had_output = true;
        if (const auto* accept = std::get_if<AcceptLink>(&*output)) {
            port_ = accept->port;
        } else if (const auto* frame = std::get_if<SendOnLink>(&*output)) {
            sent.push_back({link, frame->type, frame->body});
        } else if (const auto* peer = std::get_if<PublishPeer>(&*output)) {
            workers_.tables().publish(peer->port, peer->entry);
        } else if (const auto* session = std::get_if<PublishSession>(&*output)) {
            workers_.tables().publish(session->slot, session->entry);
        } else if (const auto* forwarding = std::get_if<PublishForwarding>(&*output)) {
            workers_.tables().publish(forwarding->table);
        } else if (const auto* command = std::get_if<CommandWorker>(&*output)) {
            workers_.command(*command);
        }
    }
    workers_.flush();
    return had_output;
}

std::vector<LinkFrame> VirtualRouter::run(Instant now) {
    set_time(now);
    std::vector<LinkFrame> sent;
    for (bool busy = true; busy;) {
        busy = carry_out(sent);
        busy = worker_.turn(now) || busy;
        workers_.take_events([&](const RingMessage<WorkerEvent>& event) { router.handle(event); });
        to_stream_.refresh();
        while (const auto frame = to_stream_.pop()) {
            sent.push_back({link, frame->header.type, to_bytes(frame->payload)});
            memory_->workers[0].stream_credits.done[port_].advance(frame->payload.size());
        }
        to_stream_.release();
    }
    return sent;
}

void VirtualRouter::send_packet(ByteView packet) const {
    Bytes framed(sizeof(TunHeader));
    append(framed, packet);
    send(tun_[1].get(), framed.data(), framed.size(), 0);
}

Bytes VirtualRouter::take_packet() const {
    Bytes framed(2000);
    const ssize_t size = recv(tun_[1].get(), framed.data(), framed.size(), 0);
    return size > 0 ? to_bytes(ByteView(framed).first(size).subspan(sizeof(TunHeader))) : Bytes();
}

std::uint64_t VirtualRouter::drops(DropReason reason) const {
    return worker_.stats().drops[reason].get();
}

void VirtualRouter::smuggle(const PublicKey& to, ByteView packet) {
    const RemoteSession& session = router.sessions().all().at(to);
    Bytes message{static_cast<std::uint8_t>(Content::ipv6)};
    append(message, packet);
    workers_.command({command::SealMessage{session.ref()}, session.slot(), message});
}

}  // namespace xylem

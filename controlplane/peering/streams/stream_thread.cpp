#include "controlplane/peering/streams/stream_thread.hpp"

#include <fcntl.h>

#include "common/failure.hpp"

namespace xylem {

StreamThread::StreamThread(StreamContext& context, WorkerArea& area, std::uint8_t worker)
    : context_(context),
      worker_(worker),
      rings_(context, area, context.setup.workers[worker]),
      bell_(loop_, Descriptor(::fcntl(rings_.own_bell.fd(), F_DUPFD_CLOEXEC, 0))) {
    loop_.post([this] { drain_ring(); });
    loop_.start(fmt::format("stream-{}", worker));
}

void StreamThread::adopt(PendingConnection pending) {
    // A connection ends inside its own callbacks, so it is destroyed on a later turn.
    pending.on_ended = [this, link = pending.link, tell = std::move(pending.on_ended)](const Ending& ending) {
        loop_.post([this, link, tell, ending] {
            connections_.erase(link);
            tell(ending);
        });
    };
    loop_.post([this, held = std::make_shared<PendingConnection>(std::move(pending))] {
        const LinkId link = held->link;
        const auto on_ended = held->on_ended;
        try {
            auto connection =
                std::make_unique<Connection>(context_, loop_, rings_, worker_, std::move(*held));
            connections_.emplace(link, std::move(connection)).first->second->open();
        } catch (const Failure& failure) {
            on_ended({failure.what()});
        }
    });
}

Connection* StreamThread::find(LinkId link) const {
    const auto found = connections_.find(link);
    return found != connections_.end() ? found->second.get() : nullptr;
}

void StreamThread::with_link(LinkId link, std::function<void(Connection&)> action) {
    loop_.post([this, link, action = std::move(action)] {
        if (Connection* connection = find(link)) {
            action(*connection);
        }
    });
}

void StreamThread::with_each_link(std::function<void(Connection&)> action) {
    loop_.post([this, action = std::move(action)] {
        for (const auto& [link, connection] : connections_) {
            action(*connection);
        }
    });
}

std::vector<LinkStatus> StreamThread::status() {
    return loop_.ask([this] {
        std::vector<LinkStatus> rows;
        for (const auto& [link, connection] : connections_) {
            if (connection->is_up()) {
                rows.push_back(connection->status(Clock::now()));
            }
        }
        return rows;
    });
}

void StreamThread::drain_ring() {
    RingReader<StreamFrame>& ring = rings_.from_worker;
    const Instant now = Clock::now();
    const std::uint64_t corruptions = ring.corruptions();
    ring.refresh();
    while (const auto frame = ring.pop()) {
        const StreamFrame& header = frame->header;
        if (header.peer >= max_peers || !is_for_worker(header.type)) {
            context_.count(StreamCounter::ring_invalid);
        } else if (Connection* connection = find(header.link)) {
            connection->send_for_worker(*frame, now);
            if (written_.empty() || written_.back() != connection) {
                written_.push_back(connection);
            }
        } else {
            context_.count(StreamCounter::dropped_link_gone);
            rings_.credit(header.peer, frame->payload.size());
        }
    }
    ring.release();
    context_.count(StreamCounter::ring_invalid, ring.corruptions() - corruptions);
    for (Connection* connection : written_) {
        connection->flush(now);
    }
    written_.clear();
    rings_.flush();

    rings_.own_bell.arm();
    if (ring.refresh()) {
        rings_.own_bell.disarm(false);
        bell_.defer([this] { drain_ring(); });
    } else {
        bell_.await_readable([this] {
            rings_.own_bell.disarm(true);
            drain_ring();
        });
    }
}

}  // namespace xylem

#pragma once

#include "common/rate_limit.hpp"
#include "controlplane/peering/link/backlog.hpp"
#include "controlplane/peering/streams/worker_rings.hpp"
#include "drivers/stream/carrier.hpp"

namespace xylem {

// A connected socket, or else a Reticulum link.
struct Medium {
    Descriptor socket;
    std::shared_ptr<Pipe> pipe;
};

// A medium on its way to a stream thread.
struct PendingConnection {
    LinkId link = 0;
    Medium medium;
    std::shared_ptr<const Origin> origin;
    std::string uri;  // For people.
    // Both run on the stream thread, once at most.
    std::function<void(const PublicKey&)> on_accepted;
    std::function<void(const Ending&)> on_ended;
};

// Drives one Link over one Carrier, on a stream thread. After on_ended it does nothing more.
class Connection {
public:
    Connection(StreamContext& context, EventLoop& loop, WorkerRings& rings, std::uint8_t worker,
               PendingConnection pending);

    void open();
    void accept(TreePort port);
    void end(std::string reason);
    // For a peer that the operator no longer wants.
    void dismiss(std::string reason);
    void rekey();
    void set_terms(const LinkTerms& terms);
    // Ends it if it came to a configured listener, and is not known to have one of these keys.
    void restrict_to(const std::vector<PublicKey>& keys);

    // These two leave the writing to flush(), so that a batch costs one system call.
    void send(FrameType type, ByteView body, Instant now);
    void send_for_worker(const RingMessage<StreamFrame>& frame, Instant now);
    void flush(Instant now);

    [[nodiscard]] bool is_up() const noexcept { return announced_ && !ended_; }
    [[nodiscard]] LinkStatus status(Instant now) const;

private:
    struct Meter {
        std::uint64_t bytes = 0;
        std::uint64_t sampled = 0;
        std::uint64_t rate = 0;
    };

    void read();
    bool deliver_frames(Instant now);
    bool deliver(const Frame& frame, Instant now);
    void announce(const LinkOpened& opened, Instant now);
    void write(Instant now);
    void handle_timer();
    void sample(Instant now);

    StreamContext& context_;
    WorkerRings& rings_;
    PendingConnection pending_;
    LinkUp description_;
    Link link_;
    Backlog backlog_;
    std::unique_ptr<Carrier> carrier_;
    Timer timer_;

    TreePort port_ = 0;
    bool opened_ = false;
    bool announced_ = false;
    bool accepted_ = false;
    bool heard_ = false;  // A frame, after the handshake.
    bool ended_ = false;
    bool dismissed_ = false;
    bool write_blocked_ = false;
    Instant read_again_ = never;  // Set while reading is paused.

    RateLimit signed_frames_{5ms, 1024};  // Beyond it, reading pauses.
    Instant up_since_;
    Instant sampled_at_ = never;  // `never` while the link is idle.
    Meter rx_;
    Meter tx_;
    std::uint64_t rekeys_counted_ = 0;
    std::uint64_t unknown_counted_ = 0;
};

}  // namespace xylem

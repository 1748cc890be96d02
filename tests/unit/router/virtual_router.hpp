#pragma once

#include "common/shm/region.hpp"
#include "controlplane/daemon/workers.hpp"
#include "controlplane/router/router.hpp"
#include "dataplane/worker/worker.hpp"

namespace xylem {

// The real cores and a real worker on real shared memory, with one stream, in the caller's time.
class VirtualRouter {
public:
    static constexpr LinkId link = 1;

    VirtualRouter(const SecretKey& seed, std::uint64_t start, Instant now, const std::string& password = "");

    void connect(const PublicKey& peer, bool inbound, Instant now, Duration lag = {});
    void receive(const LinkFrame& frame, Instant now);
    // Works until there is nothing more to do now. Returns what goes out on the stream.
    std::vector<LinkFrame> run(Instant now);

    void send_packet(ByteView packet) const;
    // Empty if none has come.
    [[nodiscard]] Bytes take_packet() const;
    [[nodiscard]] std::uint64_t drops(DropReason reason) const;
    // Has the worker seal a packet that no host interface would let through.
    void smuggle(const PublicKey& to, ByteView packet);

    Duration clock_error{};
    SeededRandom random;
    const Identity identity;
    Router router;

private:
    void set_time(Instant now);
    bool carry_out(std::vector<LinkFrame>& sent);

    std::array<Descriptor, 2> tun_;  // The worker's end, and the host's.
    PlaneSetup setup_;
    Region memory_ = Region::create();
    WorkerSet worker_set_{1};
    Worker worker_;
    Workers workers_;
    RingReader<StreamFrame> to_stream_;
    RingWriter<StreamFrame> from_stream_;
    TreePort port_ = 0;
};

}  // namespace xylem

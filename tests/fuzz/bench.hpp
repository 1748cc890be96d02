#pragma once

#include "common/shm/region.hpp"
#include "common/shm/table_writer.hpp"
#include "common/wire/session.hpp"
#include "dataplane/host/fib.hpp"
#include "dataplane/port/exception/bridge.hpp"
#include "dataplane/worker/worker.hpp"
#include "drivers/tun/tun.hpp"
#include "perf/far_end.hpp"

namespace xylem::fuzz {

// Two real workers with all that they can have: a dedicated port made of rings, two peers with lanes, a
// member with a native session, a stock session, site routes, and socket pairs for the TUN and the TAPs.
class Bench {
public:
    enum class Kernel : std::uint8_t { host, segment, port, count };

    static constexpr SegmentId segment = 7;
    static constexpr FaceId member = 1;
    static const PublicKey own_key;
    static const std::array<PublicKey, 2> remote_keys;  // By session: the native one, then the stock one.

    Bench();
    Bench(const Bench&) = delete;
    Bench& operator=(const Bench&) = delete;
    ~Bench();

    static SessionEntry session_entry(SessionSlot slot);
    static Fib& fib();

    void from_port(ByteView frame);
    void from_stream(const StreamFrame& header, ByteView body, std::size_t worker = 0);
    void from_kernel(Kernel where, ByteView bytes) const;
    // A traffic frame for us, validly sealed in that session.
    Bytes seal(SessionSlot slot, ByteView message);

    // Gives the workers their turns, and takes away what they sent. Each must account for every packet.
    void run(Duration wait = StatsSnapshot::least_interval);
    [[nodiscard]] StatsSnapshot snapshot(std::size_t worker) const {
        return memory->workers[worker].snapshot.load();
    }

    const Region memory = Region::create();
    TableWriter tables{memory->tables};
    std::vector<FarEnd> peers;  // Tree ports 1 and 2.
    Instant now{1h};

private:
    void drain();

    std::array<std::array<Descriptor, 2>, 3> sockets_;  // By Kernel: the dataplane's end, then ours.
    PlaneSetup setup_;
    WorkerSet worker_set_{2};
    std::unique_ptr<ExceptionRings> exceptions_ = std::make_unique<ExceptionRings>(2);
    std::optional<ExceptionBridge> bridge_;
    std::array<std::optional<Port>, max_segments> segment_ports_;
    std::vector<std::unique_ptr<Worker>> workers_;
    std::uint64_t sealed_ = 0;
};

// Samples for seeds, and for traffic that uses the tables.
Bytes tcp_packet(ByteView source, ByteView destination, std::size_t payload, std::uint32_t sequence = 0);
Bytes ethernet_frame(ByteView packet, std::uint8_t from, std::uint8_t to);
Bytes frame_in_transit(TreePort to, ByteView payload);

}  // namespace xylem::fuzz

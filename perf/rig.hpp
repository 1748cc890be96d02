#pragma once

#include <map>

#include "common/shm/region.hpp"
#include "common/shm/table_writer.hpp"
#include "dataplane/worker/worker.hpp"
#include "perf/far_end.hpp"

struct rte_ring;

namespace xylem {

// Real workers on a port made of rings, with the rig in the place of the control plane and of every peer.
// The caller's thread takes the workers' turns, at the time that `now` says. Benchmarks and tests share it.
class Rig {
public:
    static constexpr std::size_t ring_size = 1024;

    // The port has a queue for each of the first `queues` workers. Rigs share it, so leave it empty for the
    // next.
    explicit Rig(const PlaneSetup& plane_setup, std::uint16_t queues = 1);
    Rig(const Rig&) = delete;
    Rig& operator=(const Rig&) = delete;
    ~Rig();

    // A child of the router, which is the root, at coordinates [port]. Its lane comes up at the next
    // settle().
    FarEnd& add_peer(TreePort port, Features features = FarEnd::newest);
    // A peer anywhere else.
    FarEnd& add_peer(const NextHop& hop, Features features = FarEnd::newest);

    // A buffer of the port's that holds this frame.
    rte_mbuf* buffer_with(ByteView frame, std::size_t queue = 0);
    void offer(rte_mbuf* buffer, std::size_t queue = 0);
    void offer(ByteView frame, std::size_t queue = 0) { offer(buffer_with(frame, queue), queue); }

    // Turns, until no worker finds work.
    void run();
    // The same for one worker. Each may be run by a thread of its own.
    void run(std::size_t worker);
    // Opens what the workers have sent. It answers probes, heartbeats and labels; other records go to
    // `handle`. False if there was nothing.
    bool collect(const FarEnd::RecordHandler& handle);
    // Both, until nothing more happens.
    void settle(const FarEnd::RecordHandler& handle);

    // Live, unlike its snapshots.
    [[nodiscard]] const WorkerStats& stats(std::size_t worker) const { return workers_.at(worker)->stats(); }

    const PlaneSetup setup;
    const Region memory = Region::create();
    TableWriter tables{memory->tables};
    Instant now = Clock::now();

private:
    void answer(FarEnd& end, RecordKind kind, ByteView body);

    struct Device;
    static Device& device_with(std::uint16_t queues);

    Device& device_;
    SeededRandom random_{1};
    WorkerSet worker_set_;
    std::vector<std::unique_ptr<Worker>> workers_;
    std::map<TreePort, FarEnd> ends_;
    ForwardingTable forwarding_;
};

}  // namespace xylem

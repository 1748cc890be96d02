#include "perf/rig.hpp"

#include <rte_errno.h>
#include <rte_eth_ring.h>
#include <rte_mbuf.h>

#include <mutex>

#include "common/failure.hpp"
#include "drivers/port/budget.hpp"
#include "drivers/port/eal.hpp"

namespace xylem {

// DPDK starts once in a process, so devices outlive the rigs that use them.
struct Rig::Device {
    explicit Device(std::uint16_t queues) : port(create(queues), {queues}) {}

    std::uint16_t create(std::uint16_t queues) {
        static std::once_flag started;
        std::call_once(started, start_eal, EalSetup{128 + fib_memory_mib(1024)});
        for (std::vector<rte_ring*>* rings : {&to_router, &from_router}) {
            while (rings->size() < queues) {
                const std::string name =
                    fmt::format("rig{}-{}", queues, to_router.size() + from_router.size());
                rings->push_back(
                    rte_ring_create(name.c_str(), ring_size, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ));
            }
        }
        const int device = rte_eth_from_rings(fmt::format("rig{}", queues).c_str(), to_router.data(), queues,
                                              from_router.data(), queues, 0);
        if (device < 0) {
            fail_in_dpdk("cannot make a port of rings", rte_errno);
        }
        return static_cast<std::uint16_t>(device);
    }

    std::vector<rte_ring*> to_router;
    std::vector<rte_ring*> from_router;
    Port port;
};

namespace {

PlaneSetup with_one_port(PlaneSetup setup) {
    setup.dataplane_start = 1;
    setup.port_count = 1;
    setup.lane_port = 9001;
    return setup;
}

rte_mbuf* take_from(rte_ring* ring) {
    void* buffer = nullptr;
    return rte_ring_dequeue(ring, &buffer) == 0 ? static_cast<rte_mbuf*>(buffer) : nullptr;
}

}  // namespace

Rig::Device& Rig::device_with(std::uint16_t queues) {
    static std::map<std::uint16_t, Device> devices;
    return devices.try_emplace(queues, queues).first->second;
}

Rig::Rig(const PlaneSetup& plane_setup, std::uint16_t queues)
    : setup(with_one_port(plane_setup)), device_(device_with(queues)), worker_set_(setup.worker_count) {
    for (std::size_t index = 0; index < setup.worker_count; ++index) {
        workers_.push_back(
            std::make_unique<Worker>(setup, *memory, worker_set_, Devices{{&device_.port, 1}}, index));
    }
}

Rig::~Rig() {
    for (const std::vector<rte_ring*>* rings : {&device_.to_router, &device_.from_router}) {
        for (rte_ring* ring : *rings) {
            while (rte_mbuf* buffer = take_from(ring)) {
                rte_pktmbuf_free(buffer);
            }
        }
    }
}

FarEnd& Rig::add_peer(TreePort port, Features features) {
    NextHop hop{.peer = port};
    append_port(hop.coords, port);
    return add_peer(hop, features);
}

FarEnd& Rig::add_peer(const NextHop& hop, Features features) {
    const TreePort port = hop.peer;
    FarEnd& end = ends_.try_emplace(port, port, setup.dataplane_start, random_, features).first->second;
    forwarding_.hops.push_back(hop);
    end.publish(tables);
    tables.publish(forwarding_);
    return end;
}

rte_mbuf* Rig::buffer_with(ByteView frame, std::size_t queue) {
    rte_mbuf* buffer = rte_pktmbuf_alloc(device_.port.queues()[queue].pool);
    if (buffer == nullptr) {
        throw Failure("the port has run out of buffers");
    }
    std::memcpy(rte_pktmbuf_append(buffer, static_cast<std::uint16_t>(frame.size())), frame.data(),
                frame.size());
    return buffer;
}

void Rig::offer(rte_mbuf* buffer, std::size_t queue) {
    if (rte_ring_enqueue(device_.to_router[queue], buffer) != 0) {
        throw Failure("the port's receive ring is full");
    }
}

void Rig::run() {
    // A turn can leave work for a worker that has had its own, so two quiet rounds in a row end it.
    for (int quiet = 0; quiet < 2; ++quiet) {
        for (const std::unique_ptr<Worker>& worker : workers_) {
            quiet = worker->turn(now) ? -1 : quiet;
        }
    }
}

void Rig::run(std::size_t worker) {
    while (workers_[worker]->turn(now)) {
    }
}

bool Rig::collect(const FarEnd::RecordHandler& handle) {
    bool any = false;
    for (rte_ring* ring : device_.from_router) {
        while (rte_mbuf* buffer = take_from(ring)) {
            const ByteView frame(rte_pktmbuf_mtod(buffer, const std::uint8_t*), buffer->data_len);
            FarEnd& addressee = ends_.at(FarEnd::addressee(frame));
            const Bytes replies = addressee.open(frame, [&](FarEnd& end, RecordKind kind, ByteView body) {
                if (kind == RecordKind::probe || kind == RecordKind::heartbeat) {
                    answer(end, kind, body);
                } else {
                    handle(end, kind, body);
                }
            });
            if (!replies.empty()) {
                offer(addressee.seal(replies));
            }
            rte_pktmbuf_free(buffer);
            any = true;
        }
    }
    return any;
}

void Rig::answer(FarEnd& end, RecordKind kind, ByteView body) {
    if (!end.answers) {
        return;
    }
    Bytes reply = to_bytes(body.first(16));
    if (kind == RecordKind::heartbeat) {
        store_be<std::uint64_t>(&reply[8], end.skipped);
    }
    Bytes records;
    append_record(records, kind == RecordKind::probe ? RecordKind::probe_reply : RecordKind::heartbeat_reply,
                  reply);
    offer(end.seal(records));
}

void Rig::settle(const FarEnd::RecordHandler& handle) {
    do {
        now += std::max<Duration>(10ms, 11us * ends_.size());  // Lanes are looked at no more often than that.
        run();
    } while (collect(handle));
}

}  // namespace xylem

#include "perf/dpdk/memif.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <thread>

#include "common/descriptor.hpp"
#include "common/failure.hpp"
#include "common/time.hpp"
#include "drivers/port/eal.hpp"

namespace xylem {
namespace {

bool is_link_up(std::uint16_t device) {
    rte_eth_link link{};
    return rte_eth_link_get_nowait(device, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

int memory_file() {
    int file = -1;
    const auto take_first = [](const rte_memseg_list*, const rte_memseg* segment, void* found) {
        *static_cast<int*>(found) = rte_memseg_get_fd_thread_unsafe(segment);
        return 1;
    };
    rte_memseg_walk(take_first, &file);
    return file;
}

Port connect_to(const std::string& name, const std::string& socket) {
    // The driver closes EAL's memory file once it has passed it to the server, and the next memif needs it
    // too.
    const int file = memory_file();
    const Descriptor spare(dup(file));
    const std::string device =
        fmt::format("net_memif_{},role=client,zero-copy=yes,rsize={},socket-abstract=no,socket={}", name,
                    std::countr_zero(Memif::ring_size), socket);
    Port port(add_virtual_device(device), {.mtu = RTE_ETHER_MTU, .dedicated = true});
    for (const Instant end = Clock::now() + 10s; !is_link_up(port.device());
         std::this_thread::sleep_for(1ms)) {
        if (Clock::now() > end) {
            throw Failure("no memif server accepted us at " + socket);
        }
    }
    if (dup2(spare.get(), file) < 0) {
        fail_with_errno("cannot keep EAL's memory file");
    }
    return port;
}

}  // namespace

void start_eal_for_memifs(int core) {
    // EAL keeps pointers into them.
    static std::vector<std::string> words{"xylem-memif-load",
                                          "--no-huge",
                                          "--no-shconf",
                                          "--no-pci",
                                          "--no-telemetry",
                                          "--single-file-segments",
                                          "-m64",
                                          "--log-level=*:4",
                                          fmt::format("--lcores=0@{}", core)};
    std::vector<char*> arguments(words.size());
    std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
    if (rte_eal_init(static_cast<int>(arguments.size()), arguments.data()) < 0) {
        fail_in_dpdk("cannot start DPDK", rte_errno);
    }
}

Memif::Memif(const std::string& name, const std::string& socket) : port_(connect_to(name, socket)) {}

rte_mbuf* Memif::buffer_with(ByteView frame) {
    rte_mbuf* buffer = rte_pktmbuf_alloc(port_.queues().front().pool);
    if (buffer == nullptr ||
        rte_pktmbuf_append(buffer, static_cast<std::uint16_t>(frame.size())) == nullptr) {
        throw Failure(fmt::format("there is no buffer for a frame of {} bytes", frame.size()));
    }
    put_bytes(frame_in(buffer).data(), frame);
    return buffer;
}

std::size_t Memif::lend(Burst burst) noexcept {
    // Only this thread has these mbufs, so their counts need no atomic operation.
    for (rte_mbuf* buffer : burst) {
        rte_mbuf_refcnt_set(buffer, rte_mbuf_refcnt_read(buffer) + 1);
    }
    const std::size_t taken = rte_eth_tx_burst(port_.device(), 0, const_cast<rte_mbuf**>(burst.data()),
                                               static_cast<std::uint16_t>(burst.size()));
    std::ranges::for_each(burst.subspan(taken), rte_pktmbuf_free);
    return taken;
}

void Memif::send(ByteView frame) {
    if (rte_mbuf* buffer = buffer_with(frame); rte_eth_tx_burst(port_.device(), 0, &buffer, 1) == 0) {
        rte_pktmbuf_free(buffer);
    }
}

Burst Memif::receive() noexcept {
    rte_pktmbuf_free_bulk(received_.data(), received_count_);
    received_count_ = rte_eth_rx_burst(port_.device(), 0, received_.data(), burst_size);
    return std::span(received_).first(received_count_);
}

}  // namespace xylem

#include "drivers/port/port.hpp"

#include <fmt/core.h>
#include <linux/if_xdp.h>
#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "drivers/port/budget.hpp"
#include "drivers/port/eal.hpp"
#include "drivers/port/udp_queue.hpp"

namespace xylem {
namespace {

constexpr std::uint16_t rx_descriptors = 2048;
constexpr std::uint16_t tx_descriptors = 256;  // What waits there has left the fair queue.
constexpr unsigned pool_cache = 64;

static_assert(mbuf_prefix_size == sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM);
static_assert(pool_header_size == RTE_CACHE_LINE_SIZE);

void check(int result, const char* action) {
    if (result < 0) {
        fail_in_dpdk(action, result);
    }
}

rte_mempool* make_pool(std::uint16_t device, std::uint16_t queue, const PortShape& shape, int socket) {
    const std::string name = fmt::format("port{}q{}", device, queue);
    const auto size = static_cast<unsigned>(pool_element_size(shape.mtu, shape.dedicated));
    rte_mempool* pool = rte_mempool_lookup(name.c_str());  // From an attempt in another shape.
    for (const int node : {socket, SOCKET_ID_ANY}) {
        if (pool == nullptr) {
            pool = rte_mempool_create(name.c_str(), pool_buffers, size, pool_cache,
                                      sizeof(rte_pktmbuf_pool_private), rte_pktmbuf_pool_init, nullptr,
                                      rte_pktmbuf_init, nullptr, node,
                                      shape.dedicated ? 0 : RTE_MEMPOOL_F_NO_SPREAD);
        }
    }
    if (pool == nullptr) {
        fail_in_dpdk("cannot allocate buffers", rte_errno);
    }
    return pool;
}

// The AF_XDP driver has no receive interrupt and does not hand out its sockets, but they can be polled.
std::set<int> xdp_sockets() {
    std::set<int> sockets;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
        const int fd = std::stoi(entry.path().filename());
        int domain = 0;
        socklen_t size = sizeof domain;
        if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == AF_XDP) {
            sockets.insert(fd);
        }
    }
    return sockets;
}

PortQueue open_queue(std::uint16_t device, std::uint16_t number, const PortShape& shape) {
    // Without huge pages, EAL's memory is on no node in particular.
    const int socket = rte_eal_has_hugepages() != 0 ? rte_eth_dev_socket_id(device) : SOCKET_ID_ANY;
    PortQueue queue{device, number, make_pool(device, number, shape, socket)};
    std::uint16_t rx = rx_descriptors;
    std::uint16_t tx = tx_descriptors;
    check(rte_eth_dev_adjust_nb_rx_tx_desc(device, &rx, &tx), "cannot size the queues");
    const auto node = static_cast<unsigned>(queue.pool->socket_id);
    // Otherwise one full queue of an ixgbe card stalls the others.
    rte_eth_rxconf receiving = info_of(device).default_rxconf;
    receiving.rx_drop_en = shape.queues > 1 ? 1 : receiving.rx_drop_en;
    const std::set<int> before = xdp_sockets();
    check(rte_eth_rx_queue_setup(device, number, rx, node, &receiving, queue.pool),
          "cannot open a receive queue");
    check(rte_eth_tx_queue_setup(device, number, tx, node, nullptr), "cannot open a transmit queue");
    for (const int fd : xdp_sockets()) {
        queue.wake_fd = before.contains(fd) ? queue.wake_fd : fd;
    }
    return queue;
}

rte_eth_conf configuration(std::uint16_t device, const PortShape& shape) {
    rte_eth_conf conf{};
    if (!shape.dedicated) {
        return conf;
    }
    const rte_eth_dev_info info = info_of(device);
    conf.rxmode.mtu = static_cast<std::uint32_t>(shape.mtu);
    conf.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
    conf.intr_conf.rxq = shape.interrupts ? 1 : 0;
    // With the ports in the hash, the datagrams of a peer's workers spread over ours.
    const std::uint64_t hashed =
        info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP);
    if (shape.queues > 1 && hashed != 0) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        conf.rx_adv_conf.rss_conf.rss_hf = hashed;
    }
    return conf;
}

}  // namespace

rte_eth_dev_info info_of(std::uint16_t device) {
    rte_eth_dev_info info{};
    check(rte_eth_dev_info_get(device, &info), "cannot look at the device");
    return info;
}

std::string_view driver_of(std::uint16_t device) {
    return info_of(device).driver_name;
}

std::uint16_t add_virtual_device(const std::string& device) {
    std::uint16_t number = 0;
    check(rte_dev_probe(device.c_str()), "cannot add the device");
    check(rte_eth_dev_get_port_by_name(std::string(device_name(device)).c_str(), &number),
          "cannot find the device");
    return number;
}

Port::Port(std::uint16_t device, const PortShape& shape) : shape_(shape) {
    const rte_eth_conf conf = configuration(device, shape);
    check(rte_eth_dev_configure(device, shape.queues, shape.queues, &conf), "cannot configure the device");
    for (std::uint16_t number = 0; number < shape.queues; ++number) {
        PortQueue& queue = queues_.emplace_back(open_queue(device, number, shape));
        queue.has_udp_checksum_offload = conf.txmode.offloads != 0;
    }
    check(rte_eth_dev_start(device), "cannot start the device");
    // Queues may have to share one interrupt, as on an ixgbe VF, and then it would wake only one worker.
    std::set<int> interrupts{-1};
    const auto has_own = [&](const PortQueue& queue) {
        return interrupts.insert(rte_eth_dev_rx_intr_ctl_q_get_fd(device, queue.number)).second;
    };
    shape_.interrupts = shape.interrupts && std::ranges::all_of(queues_, has_own);
    for (PortQueue& queue : queues_) {
        queue.has_interrupt = shape_.interrupts;
    }
}

Port::Port(const std::string& interface, std::uint16_t udp_port, std::uint16_t queues)
    : shape_{queues, max_jumbo_mtu} {
    for (std::uint16_t number = 0; number < queues; ++number) {
        // No device holds buffers, so with a larger cache the same few go round.
        rte_mempool* pool = rte_pktmbuf_pool_create(
            fmt::format("udp:{}q{}", interface, number).c_str(), pool_buffers, 4 * pool_cache, 0,
            pool_element_size(shape_.mtu, true) - sizeof(rte_mbuf), SOCKET_ID_ANY);
        if (pool == nullptr) {
            fail_in_dpdk("cannot allocate buffers", rte_errno);
        }
        const auto socket = std::make_shared<UdpQueue>(interface, udp_port);
        queues_.push_back({0, number, pool, socket->wake_fd(), false, true, socket});
    }
}

bool Port::apply_mtu() {
    const int error = rte_eth_dev_set_mtu(device(), static_cast<std::uint16_t>(shape_.mtu));
    // i40e and ice have taken it from the configuration, and are busy once started.
    if (error == 0 || error == -ENOTSUP || error == -EBUSY) {
        return true;
    }
    shape_.mtu = RTE_ETHER_MTU;
    rte_eth_dev_set_mtu(device(), RTE_ETHER_MTU);
    return false;
}

bool Port::is_zero_copy() const noexcept {
    return std::ranges::all_of(queues_, [](const PortQueue& queue) {
        xdp_options options{};
        socklen_t size = sizeof options;
        return getsockopt(queue.wake_fd, SOL_XDP, XDP_OPTIONS, &options, &size) == 0 &&
               (options.flags & XDP_OPTIONS_ZEROCOPY) != 0;
    });
}

std::uint64_t Port::overruns() const noexcept {
    if (rte_eth_stats statistics{}; shape_.dedicated && rte_eth_stats_get(device(), &statistics) == 0) {
        return statistics.imissed;
    }
    // The AF_XDP driver's own statistics leave out a full ring, which is the usual cause.
    std::uint64_t overruns = 0;
    for (const PortQueue& queue : queues_) {
        xdp_statistics statistics{};
        socklen_t size = sizeof statistics;
        if (queue.socket) {
            overruns += queue.socket->overruns();
        } else if (getsockopt(queue.wake_fd, SOL_XDP, XDP_STATISTICS, &statistics, &size) == 0) {
            overruns += statistics.rx_dropped + statistics.rx_ring_full;
        }
    }
    return overruns;
}

}  // namespace xylem

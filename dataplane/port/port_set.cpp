#include "dataplane/port/port_set.hpp"

#include <rte_mbuf.h>

#include "dataplane/port/ethdev_port.hpp"
#include "dataplane/port/socket_port.hpp"

namespace xylem {
namespace {

// Queues are dealt out in turn across all ports, so that ports with a single queue are spread too. `dealt`
// counts those of the ports before this one.
EthdevPort::Queues share_of(const Port& port, std::size_t dealt, std::size_t worker, std::size_t workers) {
    const std::vector<PortQueue>& queues = port.queues();
    const std::size_t borrowed = worker % queues.size();
    EthdevPort::Queues share{.tx = queues[borrowed], .tx_owner = (dealt + borrowed) % workers};
    for (const PortQueue& queue : queues) {
        if (dealt++ % workers == worker) {
            share.rx.push_back(queue);
            share.tx = queue;
            share.tx_owner = worker;
        }
    }
    return share;
}

}  // namespace

PortSet::PortSet(const PortContext& context, std::span<const Port> ports, ExceptionRings* exceptions,
                 Handoffs& handoffs) {
    if (exceptions != nullptr) {
        classifier_.emplace(*exceptions, context.worker, context.lane_port);
    }
    for (std::size_t dealt = 0; const Port& port : ports) {
        EthdevPort::Queues share = share_of(port, dealt, context.worker, handoffs.workers());
        dealt += port.queues().size();
        rx_queues_.insert(rx_queues_.end(), share.rx.begin(), share.rx.end());
        const auto number = static_cast<std::uint16_t>(ports_.size());
        const PortShape& shape = port.shape();
        if (share.tx.socket) {  // It has exactly one queue for each worker.
            ports_.push_back(std::make_unique<SocketPort>(context, number, shape.mtu, share.tx));
        } else {
            ports_.push_back(std::make_unique<EthdevPort>(context, number, shape.mtu, std::move(share),
                                                          shape.dedicated ? &*classifier_ : nullptr,
                                                          handoffs));
        }
    }
    received_.datagrams.reserve(rx_queues_.size() * receive_burst_size);
    received_.buffers.reserve(rx_queues_.size() * receive_burst_size);
}

bool PortSet::receive() noexcept {
    bool any = false;
    for (const auto& port : ports_) {
        any = port->receive(received_) || any;
    }
    return any;
}

void PortSet::release() noexcept {
    rte_pktmbuf_free_bulk(received_.buffers.data(), static_cast<unsigned>(received_.buffers.size()));
    received_.buffers.clear();
    received_.datagrams.clear();
}

void PortSet::flush() noexcept {
    for (const auto& port : ports_) {
        port->flush_for_turn();
    }
}

std::size_t PortSet::waiting() const noexcept {
    std::size_t count = 0;
    for (const auto& port : ports_) {
        count += port->waiting();
    }
    return count;
}

}  // namespace xylem

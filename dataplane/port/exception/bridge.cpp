#include "dataplane/port/exception/bridge.hpp"

#include "drivers/io/wake_sources.hpp"

namespace xylem {
namespace {

constexpr std::size_t frames_per_turn = 32;
constexpr std::size_t largest_frame = max_host_mtu + 64;  // The operator may give a TAP any MTU.

}  // namespace

bool publish_addresses(ExceptionRings& rings, std::vector<IpAddress> addresses) {
    std::ranges::sort(addresses);
    HostAddresses table;
    table.count = std::min(addresses.size(), table.sorted.size());
    std::copy_n(addresses.begin(), table.count, table.sorted.begin());
    rings.addresses.store(table);
    rings.addresses_version.fetch_add(1, std::memory_order_release);
    return table.count == addresses.size();
}

ExceptionBridge::ExceptionBridge(const PlaneSetup& setup, SharedMemory& memory, ExceptionRings& rings)
    : setup_(setup),
      memory_(memory),
      rings_(rings),
      from_kernel_(rings.from_kernel),
      worker_bell_(memory.workers[0].worker_sleep, setup.workers[0].worker_bell),
      wake_fds_{{rings.bell_fd.get(), POLLIN}},
      buffer_(largest_frame) {
    for (ExceptionRings::ToKernel& of_worker : rings.to_kernel) {
        for (auto& ring : of_worker) {
            to_kernel_.emplace_back(ring);
        }
    }
    for (const PortSetup& port : std::span(setup.ports).first(setup.port_count)) {
        wake_fds_.push_back({port.tap, POLLIN});
    }
}

// A virtual device can bring frames straight from a kernel, which left their checksums to a card that they
// never met.
ByteView ExceptionBridge::with_checksum(ByteView frame) {
    const Dissected parts(frame);
    const std::size_t field = parts.is_tcp() ? 16 : 6;
    if ((!parts.is_tcp() && !parts.is_udp()) ||
        load_be<std::uint16_t>(&parts.transport[field]) !=
            pseudo_header(parts.addresses, parts.protocol, parts.transport.size()).partial_value()) {
        return frame;
    }
    put_bytes(buffer_.data(), frame);
    store_be<std::uint16_t>(&buffer_[&parts.transport[field] - frame.data()],
                            Checksum().add(parts.transport).nonzero_value());
    return ByteView(buffer_).first(frame.size());
}

bool ExceptionBridge::write_to_kernel(RingReader<ExceptionPacket>& ring) {
    if (!ring.refresh()) {
        return false;
    }
    std::optional<RingMessage<ExceptionPacket>> message;
    for (std::size_t count = 0; count < frames_per_turn && (message = ring.pop()); ++count) {
        const PortSetup& port = setup_.ports[message->header.port];
        const ByteView frame =
            is_pci_device(port.device.data()) ? message->payload : with_checksum(message->payload);
        PortStatus& status = memory_.ports[message->header.port];
        (write(port.tap, frame.data(), frame.size()) > 0 ? status.to_kernel : status.kernel_refused).add();
    }
    ring.release();
    return true;
}

// While the ring is full, frames stay in the TAP's queue.
bool ExceptionBridge::read_from_kernel(std::uint16_t port) {
    std::size_t count = 0;
    for (; count < frames_per_turn && from_kernel_.has_room(largest_frame); ++count) {
        const ssize_t size = read(setup_.ports[port].tap, buffer_.data(), buffer_.size());
        const ByteView frame = ByteView(buffer_).first(std::max<ssize_t>(size, 0));
        if (frame.empty() || !from_kernel_.push(ExceptionPacket{port}, frame)) {
            break;
        }
        rings_.conntrack.note_outgoing(Dissected(frame));
    }
    memory_.ports[port].from_kernel.add(count);
    return count != 0;
}

bool ExceptionBridge::turn() {
    bool busy = false;
    for (RingReader<ExceptionPacket>& ring : to_kernel_) {
        busy = write_to_kernel(ring) || busy;
    }
    for (std::size_t port = 0; port < setup_.port_count; ++port) {
        busy =
            (setup_.ports[port].is_dedicated() && read_from_kernel(static_cast<std::uint16_t>(port))) || busy;
    }
    if (from_kernel_.publish()) {
        worker_bell_.ring();
    }
    return busy;
}

void ExceptionBridge::run() {
    const Doorbell bell = rings_.bell();
    while (true) {
        if (turn()) {
            continue;
        }
        bell.arm();
        wake_fds_[0].revents = 0;
        if (std::ranges::none_of(to_kernel_,
                                 [](RingReader<ExceptionPacket>& ring) { return ring.refresh(); })) {
            const bool has_room = from_kernel_.has_room(largest_frame);
            poll(wake_fds_.data(), has_room ? wake_fds_.size() : 1, has_room ? -1 : 1);
        }
        bell.disarm(wake_fds_[0].revents != 0);
        forget_dead_sources(wake_fds_);
    }
}

}  // namespace xylem

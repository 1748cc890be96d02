#pragma once

#include <poll.h>

#include "common/plane_setup.hpp"
#include "common/shm/layout.hpp"
#include "dataplane/port/exception/rings.hpp"

namespace xylem {

// Tells the workers which datagrams are for this host. False if there are too many addresses.
bool publish_addresses(ExceptionRings& rings, std::vector<IpAddress> addresses);

// The thread that moves frames between the exception rings and the TAPs.
class ExceptionBridge {
public:
    // The arguments must outlive it.
    ExceptionBridge(const PlaneSetup& setup, SharedMemory& memory, ExceptionRings& rings);

    [[noreturn]] void run();

    // One turn. True if it found work.
    bool turn();

private:
    bool write_to_kernel(RingReader<ExceptionPacket>& ring);
    bool read_from_kernel(std::uint16_t port);
    ByteView with_checksum(ByteView frame);

    const PlaneSetup& setup_;
    SharedMemory& memory_;
    ExceptionRings& rings_;
    std::vector<RingReader<ExceptionPacket>> to_kernel_;
    RingWriter<ExceptionPacket> from_kernel_;
    Doorbell worker_bell_;
    std::vector<pollfd> wake_fds_;  // The doorbell, then the ports' TAPs.
    Bytes buffer_;
};

}  // namespace xylem

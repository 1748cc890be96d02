#pragma once

#include "common/crypto/random.hpp"
#include "common/descriptor.hpp"
#include "common/endpoint.hpp"
#include "common/limits.hpp"
#include "common/shm/doorbell.hpp"
#include "common/shm/ring.hpp"
#include "common/shm/seqlock.hpp"
#include "dataplane/port/exception/dissect.hpp"

// The exception path: whatever on a dedicated port is not a lane datagram goes to and from the port's TAP.
// Workers sort it into rings, and one thread of its own makes the system calls.
namespace xylem {

// Each has a ring of its own, so that a flood of one kind leaves the others alone.
enum class ExceptionKind : std::uint8_t { neighbours, established, icmp, tcp, other };
inline constexpr std::size_t exception_kinds = 5;

// The TCP connections and UDP exchanges in which the kernel has lately sent something. One that loses its
// place to another gets it back with its next packet.
class Conntrack {
public:
    void note_outgoing(const Dissected& frame) noexcept {
        constexpr std::uint8_t syn_or_reset = 0x06;  // Any stranger can draw those.
        if (frame.is_udp() || (frame.is_tcp() && (frame.transport[13] & syn_or_reset) == 0)) {
            const std::uint64_t mark =
                mark_of(frame.destination(), frame.destination_port(), frame.source_port());
            marks_[mark >> (64 - bits)].store(mark, std::memory_order_relaxed);
        }
    }
    [[nodiscard]] bool has_incoming(const Dissected& frame) const noexcept {
        const std::uint64_t mark = mark_of(frame.source(), frame.source_port(), frame.destination_port());
        return marks_[mark >> (64 - bits)].load(std::memory_order_relaxed) == mark;
    }

private:
    static constexpr int bits = 13;

    [[nodiscard]] std::uint64_t mark_of(ByteView remote, std::uint16_t remote_port,
                                        std::uint16_t own_port) const noexcept {
        std::uint64_t mark =
            (std::uint64_t{1} << 32 | std::uint64_t{remote_port} << 16 | own_port) * multiplier_;
        for (std::size_t at = 0; at < remote.size(); at += 4) {
            mark = (std::rotl(mark, 32) + load_native<std::uint32_t>(&remote[at])) * multiplier_;
        }
        return mark;
    }

    std::uint64_t multiplier_ = SystemRandom().number() | 1;
    std::array<std::atomic<std::uint64_t>, 1 << bits> marks_{};
};

struct HostAddresses {
    std::size_t count = 0;
    std::array<IpAddress, 1024> sorted{};
};

// Either way. Payload: the Ethernet frame.
struct ExceptionPacket {
    std::uint16_t port = 0;
};

// What the workers and that thread share.
struct ExceptionRings {
    using ToKernel = std::array<Ring<ExceptionPacket, 256 << 10>, exception_kinds>;

    explicit ExceptionRings(std::size_t workers) : to_kernel(workers) {}

    [[nodiscard]] Doorbell bell() noexcept { return {sleep, bell_fd.get()}; }

    std::vector<ToKernel> to_kernel;                 // By worker.
    Ring<ExceptionPacket, 256 << 10> from_kernel{};  // To the primary worker.
    SleepFlag sleep{};
    Descriptor bell_fd{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    Conntrack conntrack;
    std::atomic<std::uint64_t> addresses_version = 0;
    SeqLock<HostAddresses> addresses{};
};

}  // namespace xylem

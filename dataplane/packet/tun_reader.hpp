#pragma once

#include <unistd.h>

#include "dataplane/packet/pool.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {

struct TunPacket {
    TunHeader header;
    ByteSpan bytes;
};

// Reads one burst from a TUN or a TAP. It reads into a Packet, so that a large one need not be copied.
class TunReader {
public:
    // `fallback` serves while the pool is empty, so that what cannot be kept is still read and counted.
    TunReader(PacketPool& pool, ByteSpan fallback) noexcept : pool_(pool), fallback_(fallback) {}
    TunReader(const TunReader&) = delete;
    TunReader& operator=(const TunReader&) = delete;
    ~TunReader() {
        if (buffer_ != nullptr) {
            pool_.release(buffer_);
        }
    }

    // Empty if nothing waits. Its bytes last until the next read.
    std::optional<TunPacket> read(int fd) noexcept {
        if (buffer_ == nullptr) {
            buffer_ = pool_.allocate(max_frame, Packet::message_headroom);
        }
        const ByteSpan room = buffer_ != nullptr
                                  ? ByteSpan(buffer_->data - sizeof(TunHeader), sizeof(TunHeader) + max_frame)
                                  : fallback_;
        const ssize_t size = ::read(fd, room.data(), room.size());
        if (size < static_cast<ssize_t>(sizeof(TunHeader))) {
            return std::nullopt;
        }
        return TunPacket{load_plain<TunHeader>(room.data()), room.first(size).subspan(sizeof(TunHeader))};
    }

    // As PacketPool::copy() with a message's headroom, but what was read last and fills half its buffer is
    // handed over in that buffer.
    Packet* keep(ByteView bytes) noexcept {
        if (buffer_ == nullptr || bytes.data() != buffer_->data || bytes.size() < max_frame / 2) {
            return pool_.copy(bytes, Packet::message_headroom);
        }
        buffer_->size = static_cast<std::uint32_t>(bytes.size());
        return std::exchange(buffer_, nullptr);
    }

private:
    static constexpr std::size_t max_frame = max_host_mtu + 64;  // With a TAP's Ethernet header and tags.

    PacketPool& pool_;
    ByteSpan fallback_;
    Packet* buffer_ = nullptr;
};

}  // namespace xylem

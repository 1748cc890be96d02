#include "drivers/os/reloaded.hpp"

#include <nlohmann/json.hpp>
#include <sys/mman.h>
#include <sys/socket.h>

#include "common/failure.hpp"
#include "drivers/os/paths.hpp"

namespace xylem {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Reloaded, config, segment_ids, applied, need_restart, warnings)

namespace {

struct alignas(cmsghdr) Taps {
    std::array<char, CMSG_SPACE(max_segments * sizeof(int))> bytes{};
};

}  // namespace

SupervisorReply encode_reloaded(const Reloaded& news) {
    const Bytes packed = nlohmann::json::to_cbor(news);  // Text from a config need not be UTF-8.
    SupervisorReply reply{"", Descriptor(memfd_create("xylem-reload", MFD_CLOEXEC))};
    if (!reply.descriptor || !write_all(reply.descriptor, packed)) {
        fail_with_errno("cannot pass the control plane its config");
    }
    return reply;
}

Reloaded decode_reloaded(const SupervisorReply& reply) {
    Bytes packed(std::max<off_t>(lseek(reply.descriptor.get(), 0, SEEK_END), 0));
    if (pread(reply.descriptor.get(), packed.data(), packed.size(), 0) <= 0) {
        fail_with_errno("cannot read the config that the supervisor passed");
    }
    return nlohmann::json::from_cbor(packed);
}

void send_new_setup(int channel, const PlaneSetup& setup) {
    std::vector<int> taps;
    for (const SegmentSetup& segment : setup.segments) {
        if (segment.tap >= 0) {
            taps.push_back(segment.tap);
        }
    }
    PlaneSetup copy = setup;
    iovec body{&copy, sizeof copy};
    Taps enclosure;
    const std::size_t size = taps.size() * sizeof(int);
    msghdr message{
        .msg_iov = &body, .msg_iovlen = 1, .msg_control = &enclosure, .msg_controllen = CMSG_SPACE(size)};
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    *header = {.cmsg_len = CMSG_LEN(size), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    std::ranges::copy(std::as_bytes(std::span(taps)), reinterpret_cast<std::byte*>(CMSG_DATA(header)));
    if (sendmsg(channel, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0) {
        fail_with_errno("cannot pass the dataplane its settings");
    }
}

std::optional<PlaneSetup> receive_new_setup(int channel) {
    PlaneSetup setup;
    iovec body{&setup, sizeof setup};
    Taps enclosure;
    msghdr message{
        .msg_iov = &body, .msg_iovlen = 1, .msg_control = &enclosure, .msg_controllen = sizeof enclosure};
    if (recvmsg(channel, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) != sizeof setup) {
        return std::nullopt;
    }
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    ByteView taps =
        header != nullptr ? ByteView(CMSG_DATA(header), header->cmsg_len - CMSG_LEN(0)) : ByteView();
    for (SegmentSetup& segment : setup.segments) {
        if (std::exchange(segment.tap, -1) >= 0 && !taps.empty()) {
            segment.tap = std::bit_cast<int>(load_array<sizeof(int)>(taps.data()));
            taps = taps.subspan(sizeof(int));
        }
    }
    return setup;
}

}  // namespace xylem

#include "drivers/netlink/message.hpp"

#include <libmnl/libmnl.h>

namespace xylem {

void NetlinkRequest::begin(std::uint16_t type, std::uint16_t flags, ByteView body) {
    nlmsghdr* message = mnl_nlmsg_put_header(buffer_.data());
    message->nlmsg_type = type;
    message->nlmsg_flags = NLM_F_REQUEST | flags;
    put_bytes(static_cast<std::uint8_t*>(mnl_nlmsg_put_extra_header(message, body.size())), body);
}

NetlinkRequest& NetlinkRequest::put(std::uint16_t type, ByteView value) {
    mnl_attr_put(header(), type, value.size(), value.data());
    return *this;
}

NetlinkRequest& NetlinkRequest::put_u8(std::uint16_t type, std::uint8_t value) {
    mnl_attr_put_u8(header(), type, value);
    return *this;
}

NetlinkRequest& NetlinkRequest::put_u32(std::uint16_t type, std::uint32_t value) {
    mnl_attr_put_u32(header(), type, value);
    return *this;
}

std::size_t NetlinkRequest::begin_nested(std::uint16_t type) {
    const std::size_t start = header()->nlmsg_len;
    mnl_attr_nest_start(header(), type);
    return start;
}

void NetlinkRequest::end_nested(std::size_t start) {
    mnl_attr_nest_end(header(), reinterpret_cast<nlattr*>(&buffer_[start]));
}

ByteView NetlinkRequest::bytes() const noexcept {
    return {buffer_.data(), reinterpret_cast<const nlmsghdr*>(buffer_.data())->nlmsg_len};
}

int NetlinkReply::error() const noexcept {
    return header_->nlmsg_type == NLMSG_ERROR ? -body<nlmsgerr>().error : 0;
}

bool NetlinkReply::has_data() const noexcept {
    return header_->nlmsg_type >= NLMSG_MIN_TYPE;
}

std::uint32_t NetlinkReply::sequence() const noexcept {
    return header_->nlmsg_seq;
}

ByteView NetlinkReply::payload() const noexcept {
    return {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(header_)),
            mnl_nlmsg_get_payload_len(header_)};
}

ByteView NetlinkReply::find_attribute(std::size_t body_size, std::uint16_t type) const noexcept {
    const auto* end = static_cast<const char*>(mnl_nlmsg_get_payload_tail(header_));
    for (const auto* at = static_cast<const nlattr*>(mnl_nlmsg_get_payload_offset(header_, body_size));
         mnl_attr_ok(at, static_cast<int>(end - reinterpret_cast<const char*>(at))); at = mnl_attr_next(at)) {
        if (mnl_attr_get_type(at) == type) {
            return {static_cast<const std::uint8_t*>(mnl_attr_get_payload(at)), mnl_attr_get_payload_len(at)};
        }
    }
    return {};
}

}  // namespace xylem

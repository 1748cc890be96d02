#pragma once

#include <optional>

#include "common/bytes.hpp"

struct nlmsghdr;

// A netlink message is a header, a fixed `Body` such as rtmsg, and attributes.
namespace xylem {

// It has room for a few small attributes, and no more.
class NetlinkRequest {
public:
    // `flags` are those beside NLM_F_REQUEST.
    template <typename Body>
    NetlinkRequest(std::uint16_t type, const Body& body, std::uint16_t flags = 0) {
        begin(type, flags, {reinterpret_cast<const std::uint8_t*>(&body), sizeof body});
    }

    NetlinkRequest& put(std::uint16_t type, ByteView value);
    NetlinkRequest& put_u8(std::uint16_t type, std::uint8_t value);
    NetlinkRequest& put_u32(std::uint16_t type, std::uint32_t value);
    // What is put between these two goes inside the attribute. Pass the result of the first to the second.
    [[nodiscard]] std::size_t begin_nested(std::uint16_t type);
    void end_nested(std::size_t start);

    [[nodiscard]] nlmsghdr* header() noexcept { return reinterpret_cast<nlmsghdr*>(buffer_.data()); }
    [[nodiscard]] ByteView bytes() const noexcept;

private:
    void begin(std::uint16_t type, std::uint16_t flags, ByteView body);

    alignas(std::uint32_t) std::array<std::uint8_t, 256> buffer_{};
};

// A view of one message from the kernel.
class NetlinkReply {
public:
    explicit NetlinkReply(const nlmsghdr* header) noexcept : header_(header) {}

    // The errno of an NLMSG_ERROR. 0 for an acknowledgement, and for any other message.
    [[nodiscard]] int error() const noexcept;
    // False for netlink's own messages, such as errors and the end of a dump.
    [[nodiscard]] bool has_data() const noexcept;
    [[nodiscard]] std::uint32_t sequence() const noexcept;

    template <typename Body>
    [[nodiscard]] const Body& body() const noexcept {
        return *reinterpret_cast<const Body*>(payload().data());
    }
    // Empty if there is none of this type.
    template <typename Body>
    [[nodiscard]] ByteView attribute(std::uint16_t type) const noexcept {
        return find_attribute(sizeof(Body), type);
    }
    // Empty too if it is of another size.
    template <typename Body, typename Number = std::uint32_t>
    [[nodiscard]] std::optional<Number> number(std::uint16_t type) const noexcept {
        const ByteView value = attribute<Body>(type);
        return value.size() == sizeof(Number) ? std::optional(load_native<Number>(value.data()))
                                              : std::nullopt;
    }

private:
    [[nodiscard]] ByteView payload() const noexcept;
    [[nodiscard]] ByteView find_attribute(std::size_t body_size, std::uint16_t type) const noexcept;

    const nlmsghdr* header_;
};

}  // namespace xylem

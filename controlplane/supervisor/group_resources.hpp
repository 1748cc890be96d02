#pragma once

#include "common/descriptor.hpp"
#include "controlplane/config/config.hpp"
#include "drivers/netlink/netlink.hpp"

namespace xylem {

// The supervisor's part in a group: the segments' TAPs, and the kernel's routes toward the host interface.
class GroupResources {
public:
    // The config must outlive it. `host_interface` is empty if there is no TUN. Throws a Failure.
    GroupResources(const Config& config, std::string host_interface);

    struct HeldSegment {
        SegmentConfig config;  // Without a name, its number is free.
        Descriptor tap;
        bool has_udp_gso = false;
    };
    using Segments = std::array<HeldSegment, max_segments>;

    // Makes the TAPs that are missing. A segment that is held keeps its number. Throws a Failure.
    [[nodiscard]] Segments prepare(const std::vector<SegmentConfig>& wanted) const;
    // After the config has changed.
    void adopt(Segments segments);

    void describe(PlaneSetup& setup) const;
    void add_descriptors(PlaneSetup& setup) const;

    // Throws a Failure.
    void change_routes(ByteView changes);
    // New planes start without any.
    void remove_routes();
    // When the kernel's addresses have changed.
    void follow_addresses();

private:
    void warn_unless_forwarding() const;

    const GroupSettings& group_;
    std::string host_interface_;
    unsigned host_index_;
    Segments segments_;
    Netlink netlink_;
    std::optional<IpAddress> source_;
};

}  // namespace xylem

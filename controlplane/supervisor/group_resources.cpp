#include "controlplane/supervisor/group_resources.hpp"

#include <fstream>

#include "drivers/os/in_use.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {

GroupResources::GroupResources(const Config& config, std::string host_interface)
    : group_(config.group),
      host_interface_(std::move(host_interface)),
      host_index_(if_nametoindex(host_interface_.c_str())) {
    adopt(prepare(group_.segments));
}

GroupResources::Segments GroupResources::prepare(const std::vector<SegmentConfig>& wanted) const {
    const auto with = [](auto& segments, std::string SegmentConfig::* field, const std::string& value) {
        return std::ranges::find(segments, value,
                                 [&](const HeldSegment& each) { return each.config.*field; });
    };
    Segments next;
    for (const bool keeps_number : {true, false}) {
        for (const SegmentConfig& config : wanted) {
            const auto* same = with(segments_, &SegmentConfig::name, config.name);
            if ((same != segments_.end()) != keeps_number) {
                continue;
            }
            HeldSegment& place =
                keeps_number ? next[same - segments_.begin()] : *with(next, &SegmentConfig::name, "");
            place.config = config;
            if (!config.interface.empty()) {
                const auto* owner = with(segments_, &SegmentConfig::interface, config.interface);
                place.tap = owner != segments_.end() ? duplicate(owner->tap) : retry_while_in_use([&] {
                    return create_segment_tap(config.interface, config.mtu);
                });
                place.has_udp_gso =
                    owner != segments_.end() ? owner->has_udp_gso : enable_udp_gso(place.tap.get());
            }
        }
    }
    return next;
}

void GroupResources::adopt(Segments segments) {
    for (const HeldSegment& segment : segments) {
        const auto was_other = [&](const HeldSegment& old) {
            return old.config.interface == segment.config.interface && old.config.mtu != segment.config.mtu;
        };
        if (segment.tap && std::ranges::any_of(segments_, was_other)) {
            set_interface_mtu(segment.config.interface, segment.config.mtu);
        }
    }
    segments_ = std::move(segments);
    warn_unless_forwarding();
    follow_addresses();
}

void GroupResources::warn_unless_forwarding() const {
    for (const bool is_v4 : {true, false}) {
        const std::string setting = is_v4 ? "net/ipv4/ip_forward" : "net/ipv6/conf/all/forwarding";
        const auto is_network = [&](const Announced& each) {
            return each.prefix.is_v4() == is_v4 && each.prefix.length < 8 * each.prefix.address_size;
        };
        if (std::ranges::any_of(group_.announce, is_network) &&
            std::ifstream("/proc/sys/" + setting).get() == '0') {
            log(LogLevel::warning,
                "the kernel does not forward, so the group reaches no host behind this one; run `sysctl "
                "{}=1`",
                setting);
        }
    }
}

void GroupResources::describe(PlaneSetup& setup) const {
    setup.max_routes = group_.max_routes;
    for (std::size_t number = 0; number < max_segments; ++number) {
        if (const SegmentConfig& config = segments_[number].config; !config.name.empty()) {
            setup.segments[number] = {segment_id(config.name), config.mtu};
            config.device.copy(setup.segments[number].device.data(), max_device_size);
        }
    }
}

void GroupResources::add_descriptors(PlaneSetup& setup) const {
    for (std::size_t number = 0; number < max_segments; ++number) {
        setup.segments[number].tap = segments_[number].tap.get();
        setup.segments[number].has_udp_gso = segments_[number].has_udp_gso;
    }
}

void GroupResources::change_routes(ByteView changes) {
    std::vector<KernelRouteChange> list(changes.size() / sizeof(KernelRouteChange));
    std::memcpy(static_cast<void*>(list.data()), changes.data(), list.size() * sizeof(KernelRouteChange));
    std::erase_if(list, [](const KernelRouteChange& each) {
        return !each.prefix.is_well_formed() || !each.prefix.is_routable();
    });
    if (const int error = host_index_ != 0 ? netlink_.change_site_routes(host_index_, list) : 0) {
        throw Failure(std::strerror(error));
    }
}

void GroupResources::remove_routes() {
    std::vector<KernelRouteChange> changes;
    for (const Prefix& prefix : netlink_.site_routes(host_index_)) {
        changes.push_back({prefix});
    }
    netlink_.change_site_routes(host_index_, changes);
}

// Members take only sources that we announce, so the host's own packets and ICMP errors need such a one.
void GroupResources::follow_addresses() {
    std::vector<IpAddress> fitting =
        host_index_ != 0 ? netlink_.addresses(host_index_) : std::vector<IpAddress>();
    std::erase_if(fitting, [&](const IpAddress& address) {
        return !address.is_v4() || !is_site_address(address.wire()) ||
               std::ranges::none_of(group_.announce, [&](const Announced& each) {
                   return each.prefix.covers(Prefix::of(address.wire()));
               });
    });
    // The new one comes first: the kernel removes an interface's routes with its last address.
    if (!fitting.empty() && std::ranges::count(fitting, source_) == 0 &&
        change_ipv4_address(host_interface_, fitting[0].wire(), true)) {
        if (const auto old = std::exchange(source_, fitting[0])) {
            change_ipv4_address(host_interface_, old->wire(), false);
        }
    }
}

}  // namespace xylem

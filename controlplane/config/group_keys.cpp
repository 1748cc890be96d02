#include "controlplane/config/group_keys.hpp"

#include "common/protocol_list.hpp"
#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

constexpr std::size_t max_group_password = 1024;

struct SitePrefix {
    static Prefix read(const Value& value) {
        const auto prefix = parse_prefix(trim(value.text("a prefix, such as 10.1.0.0/16")));
        if (!prefix) {
            value.refuse(prefix.error());
        }
        return *prefix;
    }
    static Json write(const Prefix& prefix, Secrets /*secrets*/) { return format_prefix(prefix); }
    static Json schema() { return schema::text("Prefix"); }
};

struct ProtocolName : kind::Text {
#define XYLEM_NAME(name, origin) std::string_view(#name),
    static constexpr std::array names{XYLEM_ROUTING_PROTOCOLS(XYLEM_NAME)};
#undef XYLEM_NAME
    static std::string read(const Value& value) { return std::string(names[kind::read_word(value, names)]); }
    static Json schema() { return schema::words(names); }
};

bool admit_announced(const Value& value, const Announced& each, const std::vector<Announced>& earlier) {
    if (std::ranges::count(earlier, each.prefix, &Announced::prefix) != 0) {
        value.warn(fmt::format("{} is listed twice, and only the first counts; remove one",
                               format_prefix(each.prefix)));
        return false;
    }
    if (earlier.size() == max_announced) {
        value.refuse(fmt::format("a member can announce at most {} prefixes; join some into shorter ones",
                                 max_announced));
    }
    return true;
}

bool admit_segment(const Value& value, const SegmentConfig& segment,
                   const std::vector<SegmentConfig>& earlier) {
    if (segment.interface.empty() == segment.device.empty()) {
        value.refuse("give this segment either `interface:`, the name of a TAP, or `device:`, a DPDK port");
    }
    for (const SegmentConfig& other : earlier) {
        if (other.name == segment.name || (other.interface == segment.interface &&
                                           device_name(other.device) == device_name(segment.device))) {
            value.refuse(fmt::format(
                "the segment {} has this name or port already; to join more, use a bridge", other.name));
        }
    }
    if (earlier.size() == max_segments) {
        value.refuse(fmt::format("there can be at most {} segments; use VLANs on one", max_segments));
    }
    return true;
}

}  // namespace

Fields<Config> group_fields() {
    using namespace kind;
    using G = GroupSettings;
    const Integer cost{0, max_route_cost};
    const Record<Announced> announced{
        {{"prefix", &Announced::prefix, SitePrefix{}, "A network behind this router"},
         {"cost", &Announced::cost, cost, "Added to the cost of the way here"}}};
    const Record<StaticRoute> route{
        {
            {"prefix", &StaticRoute::prefix, SitePrefix{}, "Where the route leads"},
            {"via", &StaticRoute::via, Key{}, "The member that takes it there"},
            {"cost", &StaticRoute::cost, cost, "The lowest wins"},
            {"child_inherit", &StaticRoute::child_inherit, Flag{},
             "[Offer it](groups.md#routes) to the longer prefixes under it too"},
            {"capture", &StaticRoute::capture, Flag{}, "Keep shorter prefixes' routes from being inherited"},
        },
        2};
    const Record<SegmentConfig> segment{{
        {"name", &SegmentConfig::name, Text{}, "The same on all members of the segment"},
        {"interface", &SegmentConfig::interface, InterfaceName{}, "A TAP to make. Set this or `device`"},
        {"device", &SegmentConfig::device, Device{}, "A DPDK port to bridge"},
        {"mtu", &SegmentConfig::mtu, Integer{576, 9000}, "The largest payload of a frame"},
    }};
    return {
        {"group.password", &Config::group, &G::password, Password{max_group_password},
         "The same on all members of the [group](groups.md)"},
        {"group.password_file", &Config::group_password_file, WordOr{"none", Directory{}},
         "A file whose one line is the password, in place of `group.password`"},
        {"group.routing", &Config::group, &G::routing, List<std::string, ProtocolName>{},
         "The [protocols](protocols.md) to run", live},
        {"group.members", &Config::group, &G::members, List<PublicKey, Key>{},
         "Members that are not peers. Our own key is ignored, so all can share a list", live},
        {"group.announce", &Config::group, &G::announce, Records<Announced>{announced, admit_announced},
         "Our site's prefixes. A prefix alone will do", live},
        {"group.hello_interval", &Config::group, &G::hello_interval, Interval{50ms, 15min},
         "The protocols' timers follow it"},
        {"group.max_routes", &Config::group, &G::max_routes, Integer{1024, 1 << 22},
         "Sets the size of the dataplane's tables"},
        {"routes", &Config::group, &G::routes, Records<StaticRoute>{route}, "Static routes", live},
        {"segments", &Config::group, &G::segments, Records<SegmentConfig>{segment, admit_segment},
         "Up to 16 [Ethernet segments](groups.md#segments)", live},
    };
}

// The dataplane makes its tables and opens DPDK ports at its start.
bool waits_for_group(std::string_view key, const GroupSettings& running, const GroupSettings& wanted) {
    const auto on_devices = [](std::vector<SegmentConfig> segments) {
        std::erase_if(segments, [](const SegmentConfig& each) { return each.device.empty(); });
        return segments;
    };
    if (key == "segments" && on_devices(running.segments) != on_devices(wanted.segments)) {
        return true;
    }
    return (key == "segments" || key == "routes" || key.starts_with("group.")) &&
           (!running.is_on() || running.password != wanted.password);
}

void read_group_password(Config& config) {
    if (const auto file = std::exchange(config.group_password_file, {})) {
        std::string& password = config.group.password = decode_text(read_config_file(*file));
        password.erase(password.find_last_not_of("\r\n") + 1);
        if (password.empty() || password.size() > max_group_password || printable(password) != password) {
            throw ConfigError(
                file->string(),
                fmt::format("group.password_file must hold one line of 1 to {} bytes", max_group_password));
        }
    }
}

}  // namespace xylem

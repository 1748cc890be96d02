#include "controlplane/config/port_keys.hpp"

#include "controlplane/config/fields.hpp"

namespace xylem::kind {
namespace {

struct PortInterface : InterfaceName {
    static std::string read(const Value& value) {
        return value.node().text == wildcard_port ? value.node().text : InterfaceName::read(value);
    }
    static Json schema() { return schema::word_or(wildcard_port, InterfaceName::schema()); }
};

const Record<PortConfig>& port_record() {
    static const Record<PortConfig> record{{
        {"interface", &PortConfig::interface, PortInterface{},
         "The interface that lanes use; with `device`, the name of its TAP"},
        {"mode", &PortConfig::mode, Choice<PortMode>{{"auto", "xdp", "socket"}},
         "[How](ports.md#modes) lanes use it. `auto` takes the faster way, and `xdp` falls back on sockets"},
        {"device", &PortConfig::device, Device{}, "Makes the port a dedicated one"},
        {"socket", &PortConfig::socket, Flag{}, "The same as `mode: socket`"},
    }};
    return record;
}

bool sets_key(const Value& entry, std::string_view key) {
    return std::ranges::any_of(entry.node().children, [&](const ConfigNode& child) {
        return child.key == key && child.kind != ConfigNode::Kind::empty;
    });
}

struct PortEntry {
    static PortConfig read(const Value& value) {
        PortConfig port = port_record().read(value);
        if (!sets_key(value, "mode")) {
            port.mode = port.socket          ? PortMode::socket
                        : port.is_wildcard() ? PortMode::automatic
                                             : PortMode::xdp;
        } else if (port.is_dedicated()) {
            value.refuse("a port has either a device or a mode; remove one");
        } else if (sets_key(value, "socket") && port.socket != (port.mode == PortMode::socket)) {
            value.refuse("`socket` and `mode` contradict each other; remove `socket`");
        }
        port.socket = port.mode == PortMode::socket;
        if (port.socket && port.is_dedicated()) {
            value.refuse("a port has either a device or a socket; remove one");
        }
        if (port.is_wildcard() && port.is_dedicated()) {
            value.refuse("`auto` cannot name a device's TAP; write a name such as wan0");
        }
        if (port.is_wildcard() && port.mode == PortMode::xdp) {
            value.refuse("XDP cannot serve every route; name an interface, or write `ports: auto`");
        }
        return port;
    }
    static Json write(const PortConfig& port, Secrets secrets) {
        if (port.is_wildcard() && port.mode == PortMode::automatic) {
            return wildcard_port;
        }
        Json entry = port_record().write(port, secrets);
        if (port.is_dedicated()) {
            entry.erase("mode");
        }
        return entry;
    }
    static Json schema() { return port_record().schema(); }
};

bool admit_port(const Value& value, const PortConfig& port, const std::vector<PortConfig>& earlier) {
    if (std::ranges::count(earlier, port.interface, &PortConfig::interface) != 0) {
        value.refuse(fmt::format("{} is listed twice; remove one", port.interface));
    }
    const auto same_device = [&](const PortConfig& other) {
        return device_name(other.device) == device_name(port.device);
    };
    if (port.is_dedicated() && std::ranges::any_of(earlier, same_device)) {
        value.refuse("this device is listed twice; remove one, or number the virtual devices differently");
    }
    if (earlier.size() == max_ports) {
        value.refuse(
            fmt::format("there can be at most {} ports; remove some, or write `ports: auto`", max_ports));
    }
    return true;
}

constexpr List<PortConfig, PortEntry> port_list{{}, admit_port};

}  // namespace

std::vector<PortConfig> Ports::read(const Value& value) {
    return port_list.read(value);
}

Json Ports::write(const std::vector<PortConfig>& ports, Secrets secrets) {
    const Json list = port_list.write(ports, secrets);
    return list.size() == 1 && list[0].is_string() ? list[0] : list;
}

Json Ports::schema() {
    return port_list.schema();
}

}  // namespace xylem::kind

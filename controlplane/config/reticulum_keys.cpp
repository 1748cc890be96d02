#include "controlplane/config/reticulum_keys.hpp"

#include <fmt/format.h>

#include "controlplane/config/fields.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/config/units.hpp"

namespace xylem::kind {
namespace {

using rns::InterfaceConfig;
using rns::InterfaceType;
using InterfaceFields = Fields<InterfaceConfig>;

constexpr std::size_t max_interfaces = 256;
constexpr std::size_t max_passphrase = 1024;

const Choice<InterfaceType> interface_type{
    {rns::interface_type_names.begin(), rns::interface_type_names.end() - 1}};

InterfaceFields own_fields(InterfaceType type) {
    using C = InterfaceConfig;
    const Field<C> device{"device", &C::device, Directory{},
                          "The serial port. The supervisor opens it, so the planes need no group"};
    const Field<C> callsign{"id_callsign", &C::id_callsign, Text{},
                            "Sent in the clear after transmitting. Up to 32 bytes"};
    const Field<C> id_interval{"id_interval", &C::id_interval, Interval{10s, 24h},
                               "How long after a transmission the callsign follows"};
    InterfaceFields serial{
        device,
        {"speed", &C::speed, Baud{}, "In baud. There are always 8 data bits"},
        {"parity", &C::parity, Choice<rns::Parity>{{"none", "even", "odd"}}, "Of the serial port"},
        {"stopbits", &C::stopbits, Integer{1, 2}, "Of the serial port"}};
    switch (type) {
        case InterfaceType::tcp_server:
            return {{"listen", &C::listen, Address{UriUse::listen}, "Where to accept clients"}};
        case InterfaceType::tcp_client:
            return {{"target", &C::target, Address{UriUse::dial},
                     "The server. It is redialled within 5 s, and gets a tunnel"},
                    {"kiss_framing", &C::kiss_framing, Flag{}, "KISS in place of HDLC"}};
        case InterfaceType::udp:
            return {{"listen", &C::listen, Address{UriUse::listen},
                     "Where to receive. Set this, `target` or both"},
                    {"target", &C::target, Address{UriUse::dial}, "Where to send"}};
        case InterfaceType::kiss:
            serial.insert(serial.end(), {{"preamble", &C::preamble, Interval{0s, 2550ms}, "Sent to the TNC"},
                                         {"txtail", &C::txtail, Interval{0s, 2550ms}, "Sent to the TNC"},
                                         {"slottime", &C::slottime, Interval{0s, 2550ms}, "Sent to the TNC"},
                                         {"persistence", &C::persistence, Integer{0, 255}, "Sent to the TNC"},
                                         {"flow_control", &C::flow_control, Flag{},
                                          "Wait up to 5 s for the TNC after each frame"},
                                         callsign,
                                         id_interval});
            return serial;
        case InterfaceType::serial:
            return serial;
        case InterfaceType::rnode:
            return {device,
                    {"frequency", &C::frequency, Quantity{Measure::frequency, 137'000'000, 3'000'000'000},
                     "The same on all radios of a channel"},
                    {"bandwidth", &C::bandwidth, Quantity{Measure::frequency, 7800, 1'625'000},
                     "The same on all radios of a channel"},
                    {"spreading_factor", &C::spreading_factor, Integer{5, 12},
                     "The same on all radios of a channel"},
                    {"coding_rate", &C::coding_rate, Integer{5, 8}, "5 is 4/5, and 8 is 4/8"},
                    {"tx_power", &C::tx_power, Quantity{Measure::power, 0, 37},
                     "A radio that cannot give it stays down"},
                    {"airtime_limit", &C::airtime_limit, WordOr{"none", Quantity{Measure::share, 1, 10'000}},
                     "The share of any hour"},
                    {"airtime_limit_short", &C::airtime_limit_short,
                     WordOr{"none", Quantity{Measure::share, 1, 10'000}}, "The share of any 15 s"},
                    callsign,
                    id_interval};
        default:
            return {};
    }
}

InterfaceFields fields_of(InterfaceType type) {
    using C = InterfaceConfig;
    InterfaceFields fields{{"name", &C::name, Text{}, "Saved paths belong to it. By default the type"},
                           {"type", &C::type, interface_type, "It decides which other keys there are"}};
    std::ranges::copy(own_fields(type), std::back_inserter(fields));
    fields.insert(
        fields.end(),
        {{"mode", &C::mode, Choice<rns::Mode>{{rns::mode_names.begin(), rns::mode_names.end()}},
          "How [announces and paths](reticulum.md#announces-and-paths) are treated"},
         {"outgoing", &C::outgoing, Flag{}, "`false` only listens"},
         {"bitrate", &C::bitrate, WordOr{"auto", Quantity{Measure::rate, 5, 1'000'000'000'000}},
          "Caps and timeouts follow it"},
         {"gravity", &C::gravity, Integer{0, 1000},
          "Of two equally new announces, the one on the higher gravity wins, unless it has more hops"},
         {"network_name", &C::network_name, Text{}, "This or `passphrase` turns access codes on"},
         {"passphrase", &C::passphrase, Password{max_passphrase}, "For access codes"},
         {"ifac_size", &C::ifac_size, WordOr{"auto", Integer{8, 8 * rns::max_code_size}},
          "Their size in bits. `auto` is 64 on devices, else 128"},
         {"announce_cap", &C::announce_cap, Quantity{Measure::share, 1, 10'000},
          "The share of its time for relayed announces and searches"},
         {"announce_rate_target", &C::announce_rate_target, WordOr{"none", Interval{1s, 24 * 365h}},
          "A destination that announces more often is not relayed"},
         {"announce_rate_grace", &C::announce_rate_grace, Integer{0, 1'000'000},
          "Early announces that are forgiven"},
         {"announce_rate_penalty", &C::announce_rate_penalty, Interval{0s, 24 * 365h},
          "Time added to the block"},
         {"ingress_control", &C::ingress_control, Flag{},
          "Hold announces of new destinations during a burst. Never on devices"},
         {"recursive_prs", &C::recursive_prs, Flag{}, "Search for unknown paths, whatever the mode"},
         {"announces_from_internal", &C::announces_from_internal, Flag{},
          "Relay announces here that came in on an `internal` interface"},
         {"announces_to_internal", &C::announces_to_internal, Flag{},
          "With `boundary`, relay its announces to `internal` interfaces too"}});
    return fields;
}

const ConfigNode* member_of(const Value& entry, std::string_view key) {
    const auto found = std::ranges::find(entry.node().children, key, &ConfigNode::key);
    return found != entry.node().children.end() && found->kind != ConfigNode::Kind::empty ? &*found : nullptr;
}

// No radio setting that could break the law has a default.
std::vector<std::string_view> required_keys(InterfaceType type) {
    switch (type) {
        case InterfaceType::tcp_server:
            return {"listen"};
        case InterfaceType::tcp_client:
            return {"target"};
        case InterfaceType::serial:
        case InterfaceType::kiss:
            return {"device"};
        case InterfaceType::rnode:
            return {"device", "frequency", "bandwidth", "spreading_factor", "tx_power"};
        default:
            return {};
    }
}

InterfaceConfig read_interface(const Value& entry) {
    const ConfigNode* type = member_of(entry, "type");
    if (type == nullptr) {
        entry.refuse(fmt::format("this entry has no type; add `type:` with one of {}",
                                 fmt::join(interface_type.words, ", ")));
    }
    InterfaceConfig config{.type = interface_type.read(entry.part(*type))};
    read_fields(fields_of(config.type), entry, config);
    const std::string_view type_name = interface_type.words[static_cast<std::size_t>(config.type)];
    for (const std::string_view key : required_keys(config.type)) {
        if (member_of(entry, key) == nullptr) {
            entry.refuse(fmt::format("this {} interface has no {}; add `{}: ...`", type_name, key, key));
        }
    }
    if (config.type == InterfaceType::udp && config.listen.port == 0 && config.target.port == 0) {
        entry.refuse("this udp interface has neither listen nor target; add one, or both");
    }
    if (config.id_callsign.size() > 32) {
        entry.part(*member_of(entry, "id_callsign")).refuse("this has more than 32 bytes; shorten it");
    }
    config.name = config.name.empty() ? type_name : config.name;
    return config;
}

}  // namespace

std::vector<InterfaceConfig> ReticulumInterfaces::read(const Value& list) {
    std::vector<InterfaceConfig> interfaces;
    for (const Value& entry : list.items()) {
        InterfaceConfig config = read_interface(entry);
        for (const InterfaceConfig& other : interfaces) {
            if (other.name == config.name) {
                entry.refuse(
                    fmt::format("two interfaces are called {}; give each its own `name`", config.name));
            }
            if (config.is_device() ? other.device == config.device
                                   : other.type == config.type &&
                                         (config.type == InterfaceType::mesh ||
                                          (config.listen.port != 0 && other.listen == config.listen))) {
                entry.refuse(fmt::format("the interface {} is there already; remove one", other.name));
            }
        }
        if (interfaces.size() == max_interfaces) {
            entry.refuse(fmt::format("there can be at most {} interfaces; remove some", max_interfaces));
        }
        interfaces.push_back(std::move(config));
    }
    return interfaces;
}

Json ReticulumInterfaces::write(const std::vector<InterfaceConfig>& interfaces, Secrets secrets) {
    Json list = Json::array();
    for (const InterfaceConfig& config : interfaces) {
        list.push_back(write_fields(fields_of(config.type), config, secrets));
    }
    return list;
}

Json ReticulumInterfaces::schema() {
    Json forms = Json::array();
    for (std::size_t index = 0; index < interface_type.words.size(); ++index) {
        const auto type = static_cast<InterfaceType>(index);
        std::vector<std::string_view> required = required_keys(type);
        required.emplace_back("type");
        Json& form =
            forms.emplace_back(schema_of_fields(fields_of(type), InterfaceConfig{.type = type}, required));
        form["properties"]["type"].update(schema::words(std::span(interface_type.words).subspan(index, 1)));
    }
    return schema::list_of({{"anyOf", forms}, {"x-values", "mappings"}});
}

bool moves_a_listener(const rns::Settings& running, const rns::Settings& wanted) {
    const auto has = [](const rns::Settings& settings, const auto& matches) {
        return std::ranges::any_of(settings.interfaces, matches);
    };
    return has(wanted, [&](const InterfaceConfig& next) {
        const auto shares_port = [&](const InterfaceConfig& old) {
            return old.type == next.type && old.listen.port == next.listen.port;
        };
        return next.listen.port != 0 && has(running, shares_port) &&
               !has(running, [&](const InterfaceConfig& old) {
                   return shares_port(old) && old.listen == next.listen;
               });
    });
}

}  // namespace xylem::kind

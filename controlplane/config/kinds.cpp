#include "controlplane/config/kinds.hpp"

#include <fmt/format.h>
#include <net/if.h>
#include <nlohmann/json.hpp>
#include <sched.h>

#include <charconv>
#include <regex>
#include <sstream>

#include "common/bytes.hpp"
#include "common/limits.hpp"
#include "controlplane/config/profiles.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/config/units.hpp"

namespace xylem::kind {
namespace {

constexpr std::size_t max_text_size = 255;
constexpr std::string_view mask = "***";

std::string word_of(const Value& value, std::string_view expected) {
    return lower_case(trim(value.text(expected)));
}

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
    return std::ranges::count(words, word) != 0;
}

std::optional<std::uint64_t> parse_integer(std::string_view text) {
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc() && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

void warn_of_mask(const Value& value, std::string_view password) {
    if (password == mask) {
        value.warn("*** is how `xylem check` hides a password; write the real one");
    }
}

void refuse_duplicate_keys(const Value& value) {
    std::map<std::string_view, int> lines;
    for (const ConfigNode& child : value.node().children) {
        const auto [first, fresh] = lines.emplace(child.key, child.line);
        if (!fresh && value.node().kind == ConfigNode::Kind::map) {
            value.part(child).refuse(
                fmt::format("this key is on line {} already; remove one", first->second));
        }
        refuse_duplicate_keys(value.part(child));
    }
}

}  // namespace

bool is_word(const Value& value, std::string_view word) {
    const std::string typed = lower_case(trim(value.node().text));
    return value.node().kind == ConfigNode::Kind::scalar &&
           (typed == word || typed.empty() || (word == "none" && is_among(typed, {"off", "no", "false"})));
}

std::size_t read_word(const Value& value, std::span<const std::string_view> words) {
    const std::string expected = fmt::format("{}", fmt::join(words, " or "));
    std::string typed = word_of(value, expected);
    std::ranges::replace(typed, '-', '_');
    if (const auto found = std::ranges::find(words, typed); found != words.end()) {
        return found - words.begin();
    }
    value.refuse("unknown value; write " + expected);
}

bool Flag::read(const Value& value) {
    const std::string typed = word_of(value, "true or false");
    const bool flag = is_among(typed, {"true", "yes", "y", "on", "1"});
    if (!flag && !is_among(typed, {"false", "no", "n", "off", "0"})) {
        value.refuse("unknown value; write true or false");
    }
    return flag;
}

Json Flag::write(bool flag, Secrets /*secrets*/) {
    return flag;
}

std::uint64_t Integer::read(const Value& value) const {
    const std::string expected = fmt::format("a whole number from {} to {}", least, most);
    const auto number = parse_integer(word_of(value, expected));
    if (!number) {
        value.refuse("unknown value; write " + expected);
    }
    if (*number < least || *number > most) {
        value.refuse(fmt::format("{} is out of range; write {}", *number, expected));
    }
    return *number;
}

Json Integer::write(std::uint64_t number, Secrets /*secrets*/) {
    return number;
}

std::uint64_t Size::read(const Value& value) const {
    const auto bytes = parse_size(value.text("a size"));
    if (!bytes) {
        value.refuse("this is not a size; write a number and B, KiB, MiB or GiB, such as 4 MiB");
    }
    if (*bytes < least || *bytes > most) {
        value.refuse(fmt::format("this is out of range; write a size from {} to {}", format_size(least),
                                 format_size(most)));
    }
    return *bytes;
}

Json Size::write(std::uint64_t bytes, Secrets /*secrets*/) {
    return format_size(bytes);
}

Duration Interval::read(const Value& value) const {
    const auto interval = parse_duration(value.text("a time"));
    if (!interval) {
        value.refuse("this is not a time; write a number and ms, s or min, such as 90 s");
    }
    if (*interval < least || *interval > most) {
        value.refuse(fmt::format("this is out of range; write a time from {} to {}", format_duration(least),
                                 format_duration(most)));
    }
    return *interval;
}

Json Interval::write(Duration interval, Secrets /*secrets*/) {
    return format_duration(interval);
}

std::uint64_t Quantity::read(const Value& value) const {
    const std::string expected =
        fmt::format("a value from {} to {}", format_quantity(least, measure), format_quantity(most, measure));
    const auto amount = parse_quantity(value.text(expected), measure);
    if (!amount || *amount < least || *amount > most) {
        value.refuse(
            fmt::format("{}; write {}", amount ? "this is out of range" : "unknown value", expected));
    }
    return *amount;
}

Json Quantity::write(std::uint64_t amount, Secrets /*secrets*/) const {
    return format_quantity(amount, measure);
}

std::uint64_t Baud::read(const Value& value) {
    const std::uint64_t speed = Integer{speeds.front(), speeds.back()}.read(value);
    if (const auto* next = std::ranges::lower_bound(speeds, speed); *next != speed) {
        value.refuse(
            fmt::format("serial ports do not have this speed; the nearest are {} and {}", next[-1], *next));
    }
    return speed;
}

Json Baud::write(std::uint64_t speed, Secrets /*secrets*/) {
    return speed;
}

HostPort Address::read(const Value& value) const {
    constexpr std::string_view expected = "host:port, such as 192.0.2.7:4242";
    const std::string text(trim(value.text(expected)));
    const auto uri = parse_peer_uri((parse_integer(text) ? "tcp://:" : "tcp://") + text, use);
    if (!uri || uri->address.port == 0 || uri->text != uri->identity) {
        value.refuse(fmt::format("this is not an address; write {}", expected));
    }
    return uri->address;
}

Json Address::write(const HostPort& address, Secrets /*secrets*/) {
    const std::string host = address.zone.empty() ? address.host : address.host + '%' + address.zone;
    return address.port != 0 ? Json(format_host_port({.host = host, .port = address.port})) : Json();
}

std::string HexSecret::read(const Value& value) {
    std::string hex = word_of(value, "hex digits");
    if (!from_hex(hex)) {
        value.refuse("write an even number of hex digits");
    }
    return hex;
}

std::string Text::read(const Value& value) {
    const std::string& text = value.text("one line of text");
    if (text.size() > max_text_size || printable(text) != text) {
        value.refuse(
            fmt::format("write one line of at most {} bytes, without control characters", max_text_size));
    }
    return text;
}

Json Text::write(const std::string& text, Secrets /*secrets*/) {
    return text.empty() ? Json() : Json(text);
}

std::string InterfaceName::read(const Value& value) {
    const std::string name(trim(value.text("the name of an interface")));
    if (name.empty() || name.size() >= IF_NAMESIZE || name.find_first_of("/:% ") != std::string::npos ||
        name == "." || name == ".." || printable(name) != name) {
        value.refuse(
            "this cannot name an interface; write 1 to 15 bytes without / : % or spaces, such as eth0");
    }
    if (name == "auto") {
        value.refuse("xylem chooses no interface by itself; write a name, or remove this");
    }
    return name;
}

std::string Regex::read(const Value& value) {
    std::string pattern = Text::read(value);
    try {
        std::ignore = std::regex(pattern);
    } catch (const std::regex_error&) {
        value.refuse("this is not a regular expression (ECMAScript); write one such as '^eth0$' or '.*'");
    }
    return pattern.empty() ? ".*" : pattern;
}

std::string Profile::read(const Value& value) {
    std::vector<std::string_view> names;
    for (const BuiltInProfile& profile : built_in_profiles) {
        names.push_back(profile.name);
    }
    const std::string expected = fmt::format("{} or the path of a YAML file", fmt::join(names, ", "));
    std::string name = word_of(value, expected);
    if (name.find_first_of("/.") != std::string::npos) {
        return value.path();
    }
    if (std::ranges::count(names, name) == 0) {
        value.refuse("unknown profile; write " + expected);
    }
    return name;
}

std::uint64_t Rate::read(const Value& value) {
    const auto rate = parse_rate(value.text("a rate"));
    if (!rate) {
        value.refuse(rate.error());
    }
    return *rate;
}

Json Rate::write(std::uint64_t bits_per_second, Secrets /*secrets*/) {
    return format_rate(bits_per_second);
}

std::string Device::read(const Value& value) {
    const std::string device = Text::read(value);
    const std::string name = lower_case(device_name(device));
    std::string whole = device;
    if (std::smatch parts;
        std::regex_match(name, parts, std::regex("([0-9a-f]{4,5}:)?([0-9a-f]{2}:[0-9a-f]{2}\\.[0-7])"))) {
        whole = (parts[1].matched ? "" : "0000:") + name + device.substr(name.size());
    } else if (!std::regex_match(name, std::regex("(net|eth|virtio)_\\w+"))) {
        value.refuse(
            "this is not a device; write a PCI address as `lspci -D` shows it, or a DPDK virtual device such "
            "as \"net_af_packet0,iface=eth1\". For a kernel interface, leave out `device`");
    }
    if (whole.size() > max_device_size) {
        value.refuse(fmt::format("this has more than {} bytes; shorten it", max_device_size));
    }
    return whole;
}

std::filesystem::path MemifSocket::read(const Value& value) {
    std::filesystem::path path = value.path();
    if (path.native().size() > max_memif_path || path.native().find_first_of(",=[]") != std::string::npos) {
        value.refuse(fmt::format(
            "DPDK cannot use this path; choose one of at most {} bytes, without , = [ or ]", max_memif_path));
    }
    return path;
}

std::string Password::read(const Value& value) const {
    const std::string& password = value.text("the password");
    if (password.size() > most) {
        value.refuse(fmt::format("this has more than {} bytes; choose a shorter password", most));
    }
    // The control plane gets it as YAML, whose writer replaces what is not a Unicode character.
    if (parse_yaml(to_yaml({{"password", password}}), "").children.at(0).text != password) {
        value.refuse("this holds a code that is no character; choose another password");
    }
    warn_of_mask(value, password);
    return password;
}

Json Password::write(const std::string& password, Secrets secrets) {
    return password.empty() || secrets == Secrets::shown ? std::string_view(password) : mask;
}

PublicKey Key::read(const Value& value) {
    const auto key = from_hex(word_of(value, "a public key"));
    if (!key || key->size() != sizeof(PublicKey)) {
        value.refuse("this is not a public key; write the 64 hex digits that `xylem status` shows there");
    }
    return load_array<sizeof(PublicKey)>(key->data());
}

Json Key::write(const PublicKey& key, Secrets /*secrets*/) {
    return to_hex(key);
}

PeerUri Uri::read(const Value& value) const {
    const std::string_view text = trim(value.text("a URI"));
    auto uri = parse_peer_uri(text, use);
    if (!uri) {
        value.refuse(uri.error());
    }
    warn_of_mask(value, uri->socks_user == mask ? uri->socks_user : uri->password);
    return std::move(*uri);
}

Json Uri::write(const PeerUri& uri, Secrets secrets) {
    return secrets == Secrets::shown ? uri.text : uri.masked;
}

ServiceAddress MetricsAddress::read(const Value& value) {
    constexpr std::string_view expected = "host:port, such as 127.0.0.1:9464, or none";
    const std::string text(trim(value.text(expected)));
    const auto uri =
        parse_peer_uri((parse_integer(text) ? "tcp://127.0.0.1:" : "tcp://") + text, UriUse::listen);
    if (!uri || uri->address.port == 0 || uri->text != uri->identity) {
        value.refuse(fmt::format("this is not an address to listen on; write {}", expected));
    }
    return service_address_of(*uri);
}

Json MetricsAddress::write(const ServiceAddress& address, Secrets /*secrets*/) {
    return format_host_port({.host = address.host, .port = address.port});
}

ServiceAddress AdminAddress::read(const Value& value) {
    constexpr std::string_view expected = "unix:///path, tcp://host:port or none";
    const auto uri = parse_peer_uri(trim(value.text(expected)), UriUse::listen);
    if (!uri || (uri->scheme != Scheme::tcp && uri->scheme != Scheme::unix_socket) ||
        uri->text.find('?') != std::string::npos) {
        value.refuse(fmt::format("this is not an address to listen on; write {}", expected));
    }
    const std::string& host = uri->address.host;
    if (uri->scheme == Scheme::tcp && !is_among(host, {"localhost", "::1"}) && !host.starts_with("127.")) {
        value.warn("whoever reaches this port can add and remove peers; prefer localhost or unix://");
    }
    return service_address_of(*uri);
}

Json AdminAddress::write(const ServiceAddress& address, Secrets secrets) {
    if (address.path.empty()) {
        return "tcp://" + MetricsAddress::write(address, secrets).get<std::string>();
    }
    std::string uri = "unix://";
    for (const char letter : address.path) {
        const bool special =
            letter <= ' ' || std::string_view("%?#\x7f").find(letter) != std::string_view::npos;
        uri += special ? fmt::format("%{:02x}", static_cast<std::uint8_t>(letter)) : std::string(1, letter);
    }
    return uri;
}

std::vector<unsigned> Cores::read(const Value& value) {
    constexpr std::string_view expected = "core numbers, such as [2, 3] or 2-5";
    std::vector<unsigned> cores;
    for (const Value& item : value.items()) {
        std::istringstream list(item.text(expected));
        for (std::string part; std::getline(list, part, ',');) {
            const std::size_t dash = part.find('-');
            const auto first = parse_integer(trim(part.substr(0, dash)));
            const auto last = parse_integer(trim(part.substr(dash + 1)));
            if (!first || !last || *first > *last || *last >= CPU_SETSIZE) {
                item.refuse(
                    fmt::format("this is not a core from 0 to {}; write {}", CPU_SETSIZE - 1, expected));
            }
            for (std::uint64_t core = *first; core <= *last; ++core) {
                cores.push_back(static_cast<unsigned>(core));
            }
            if (cores.size() > max_workers) {
                item.refuse(fmt::format("there can be at most {} workers; name fewer cores", max_workers));
            }
        }
    }
    return cores;
}

Json Cores::write(const std::vector<unsigned>& cores, Secrets /*secrets*/) {
    return cores;
}

std::string Nodeinfo::read(const Value& value) {
    if (value.node().kind != ConfigNode::Kind::map) {
        value.refuse("write a mapping, such as {name: ams-1, contact: noc@example.net}");
    }
    refuse_duplicate_keys(value);
    std::string json = dump_json(to_json(value.node()), -1);
    if (json.size() > max_nodeinfo_size) {
        value.refuse(
            fmt::format("this is {} bytes as JSON; shorten it to {}", json.size(), max_nodeinfo_size));
    }
    return json;
}

Json Nodeinfo::write(const std::string& json, Secrets /*secrets*/) {
    return Json::parse(json);
}

}  // namespace xylem::kind

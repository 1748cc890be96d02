// The control socket's commands behind `xylem ping`, `trace` and `capture`.

#include "controlplane/daemon/pcapng.hpp"
#include "controlplane/daemon/requests.hpp"

namespace xylem {
namespace {

constexpr std::uint64_t max_probe_patience_ms = 25'000;  // Within the time that the socket gives a request.
constexpr std::uint64_t max_snap_length = 1 << 17;

// For the answer to next_hop.
Json describe_next_hop(ByteView answer) {
    constexpr std::array ways{"stream", "lane", "reticulum"};
    const auto next = decode_next_hop(answer);
    if (!next) {
        return {};
    }
    Json hop = describe_key(next->key);
    hop["over"] = ways[static_cast<std::size_t>(next->way)];
    return hop;
}

Json describe_keys(ByteView keys) {
    Json rows = Json::array();
    for (; keys.size() >= sizeof(PublicKey); keys = keys.subspan(sizeof(PublicKey))) {
        rows.push_back(describe_key(load_array<sizeof(PublicKey)>(keys.data())));
    }
    return rows;
}

Json kind_of(const Node& node, const PublicKey& key) {
    const auto& sessions = node.router().sessions().all();
    const auto session = sessions.find(key);
    const bool is_xylem = key == node.setup.key || (session != sessions.end() &&
                                                    session->second.kind() == RemoteSession::Kind::native);
    return is_xylem ? "xylem" : "stock";
}

Path coords_argument(const Json& arguments) {
    Path coords;
    for (const Json& port : arguments.value("toward", Json::array())) {
        append_port(coords, port.get<std::uint64_t>());
    }
    return coords;
}

}  // namespace

void probe(Node& node, const Json& arguments, const JsonServer::Reply& reply) {
    const std::map<std::string, Inquiry> subjects{
        {"", Inquiry::self}, {"peers", Inquiry::peers}, {"next_hop", Inquiry::next_hop}};
    const auto subject = subjects.find(text_argument(arguments, "ask"));
    const auto bytes = from_hex(text_argument(arguments, "key"));
    if (subject == subjects.end() || !bytes || bytes->size() != sizeof(PublicKey)) {
        throw Failure("key must be 64 hex digits, and ask may be peers or next_hop");
    }
    const auto key = load_array<sizeof(PublicKey)>(bytes->data());
    const auto done = [&node, reply, key, subject = subject->second,
                       sent = Clock::now()](const std::optional<Bytes>& answer) {
        Json result{{"rtt_ms", nullptr}};
        if (answer) {
            result = {{"rtt_ms", in_milliseconds(Clock::now() - sent)}, {"kind", kind_of(node, key)}};
            if (subject != Inquiry::self) {
                result["answer"] =
                    subject == Inquiry::peers ? describe_keys(*answer) : describe_next_hop(*answer);
            }
        }
        reply(to_text({{"result", result}}), false);
    };
    const std::uint64_t patience_ms = number_argument(arguments, "timeout_ms", max_probe_patience_ms);
    node.inquire(
        key, subject->second, done, patience_ms != 0 ? patience_ms * 1ms : Node::inquiry_patience,
        subject->second == Inquiry::self ? to_bytes(SystemRandom().array<8>()) : coords_argument(arguments));
}

Json start_capture(Node& node, const Json& arguments) {
    const std::uint64_t asked_length = number_argument(arguments, "snap_length", max_snap_length);
    const std::uint64_t snap_length = asked_length != 0 ? asked_length : max_snap_length;
    std::map<std::size_t, std::string> names;  // By point.
    for (std::size_t port = 0; port < node.setup.port_count; ++port) {
        names[port] = node.setup.ports[port].interface.data();
    }
    if (!node.launch.host_interface.empty() || node.config.host_memif) {
        names[host_capture_point] = node.config.host_memif ? "memif" : node.launch.host_interface;
    }
    Json all = Json::array();
    for (const auto& [point, name] : names) {
        all.push_back(name);
    }
    const Json wanted = arguments.value("interfaces", all);
    for (const Json& name : wanted) {
        if (std::ranges::count(all, name) == 0) {
            throw Failure(fmt::format("{} is no port or host interface of this router, which has {}",
                                      to_text(name), to_text(all)));
        }
    }
    if (wanted.empty()) {
        throw Failure("this router has no port and no host interface; tcpdump sees its streams");
    }
    std::uint64_t points = 0;
    Bytes header = pcapng::section("xylem " XYLEM_VERSION);
    for (const auto& [point, name] : names) {
        if (std::ranges::count(wanted, Json(name)) != 0) {
            points |= 1U << point;
            append(header, pcapng::interface(point == host_capture_point ? pcapng::LinkType::raw_ip
                                                                         : pcapng::LinkType::ethernet,
                                             snap_length, name));
        }
    }
    return {
        {"id", node.captures().start(points, snap_length)}, {"interfaces", wanted}, {"data", to_hex(header)}};
}

Json read_capture(Node& node, const Json& arguments) {
    const std::uint64_t most = number_argument(arguments, "count", UINT64_MAX);
    const Captures::Batch batch =
        node.captures().read(number_argument(arguments, "id", UINT64_MAX), most != 0 ? most : SIZE_MAX);
    return {{"packets", batch.packets},
            {"missed", batch.missed},
            {"more", batch.has_more},
            {"lapsed", batch.had_lapsed},
            {"data", to_hex(batch.blocks)}};
}

Json stop_capture(Node& node, const Json& arguments) {
    node.captures().stop(number_argument(arguments, "id", UINT64_MAX));
    return Json::object();
}

}  // namespace xylem

#include "controlplane/config/keys.hpp"

#include "common/limits.hpp"
#include "controlplane/config/group_keys.hpp"
#include "controlplane/config/port_keys.hpp"
#include "controlplane/config/reticulum_keys.hpp"

namespace xylem {
namespace {

using namespace kind;

constexpr std::uint64_t kibibyte = 1 << 10;
constexpr std::uint64_t gibibyte = 1 << 30;
constexpr std::size_t max_session_password = 1024;

bool has_carrier(const Value& value, const PeerUri& uri) {
    if (uri.scheme == Scheme::quic) {
        value.warn(
            fmt::format("xylem does not speak QUIC, so {} is left out; use tls:// or tcp://", uri.display));
    }
    return uri.scheme != Scheme::quic;
}

bool admit_listener(const Value& value, const PeerUri& uri, const std::vector<PeerUri>& earlier) {
    if (!has_carrier(value, uri)) {
        return false;
    }
    for (const PeerUri& other : earlier) {
        if (uri.scheme == Scheme::unix_socket || uri.scheme == Scheme::rns
                ? other.scheme == uri.scheme && other.path == uri.path
                : other.address == uri.address && uri.address.port != 0) {
            value.refuse(
                fmt::format("{} listens there already; remove one, or choose another port", other.display));
        }
    }
    return true;
}

bool admit_peer(const Value& value, const PeerConfig& peer, const std::vector<PeerConfig>& earlier) {
    for (const PeerConfig& other : earlier) {
        if (other.uri.identity == peer.uri.identity && other.interface == peer.interface) {
            value.warn(
                fmt::format("{} is listed twice, and only the first counts; remove one", peer.uri.display));
            return false;
        }
    }
    if (earlier.size() == max_peers - 1) {
        value.refuse(fmt::format("there can be at most {} peers; remove some", max_peers - 1));
    }
    return has_carrier(value, peer.uri);
}

// Every key, in the order in which `xylem check` prints them.
Fields<Config> make_fields() {
    static const Record<PeerConfig> peer{{
        {"uri", &PeerConfig::uri, Uri{UriUse::dial}, "Where to dial, with its [options](#peer-uris)"},
        {"cost", &PeerConfig::cost, WordOr{"auto", Integer{1, max_peer_cost}},
         "In place of the [measured cost](routing.md#link-cost)"},
        {"rate", &PeerConfig::rate, WordOr{"none", Rate{}},
         "[Shapes](queues.md#keeping-the-queue-in-xylem) what we send to this peer"},
        {"interface", &PeerConfig::interface, InterfaceName{}, "The interface to dial from"},
    }};
    static const Record<MulticastConfig> multicast{{
        {"interface", &MulticastConfig::regex, Regex{},
         "The interfaces of this rule. Unanchored, so write `'^eth0$'`"},
        {"beacon", &MulticastConfig::beacon, Flag{}, "Send beacons, and accept the peers that answer"},
        {"listen", &MulticastConfig::listen, Flag{}, "Dial the nodes whose beacons arrive"},
        {"port", &MulticastConfig::port, Integer{0, 65535},
         "The TCP port that beacons invite to. 0 takes any"},
        {"priority", &MulticastConfig::priority, Integer{0, 255},
         "Ranks [parallel links](streams.md#links-and-peerings)"},
        {"password", &MulticastConfig::password, Password{max_link_password},
         "The same on all nodes that are to meet"},
    }};
    Fields<Config> fields{
        {"profile", &Config::profile, Profile{}, "The [profile](#profiles) that this file overrides", live},
        {"name", &Config::name, Text{},
         "For `xylem status`, the log and the group. By default the host name"},
        {"state_dir", &Config::state_dir, Directory{},
         "Holds `key.pem`, which the first start makes, and [saved state](reticulum.md#files-in-state_dir)"},
        {"run_dir", &Config::run_dir, Directory{},
         "Holds `control.sock`. Each router on a machine needs its own"},
        {"user", &Config::user, WordOr{"auto", Text{}},
         "Whom the planes run as. `auto` under root is `xylem`, else `nobody`; otherwise the caller"},
        {"log_level", &Config::log_level, Choice<LogLevel>{{"debug", "info", "warning", "error"}},
         "The least level that reaches standard error", live},
        {"listen", &Config::listen, List<PeerUri, Uri>{{UriUse::listen}, admit_listener},
         "Where to accept peers"},
        {"peers", &Config::peers, Records<PeerConfig>{peer, admit_peer},
         "Up to 4,095 peers to dial. A URI alone will do", live},
        {"allowed_keys", &Config::allowed_keys, List<PublicKey, Key>{},
         "Who may dial the listeners. Empty allows anyone", live},
        {"multicast", &Config::multicast, Records<MulticastConfig>{multicast},
         "Rules for [discovery](streams.md#discovery). An interface follows its first match"},
        {"ports", &Config::ports, Ports{},
         "[`auto`](ports.md#automatic-ports) for lanes on every route, or up to 8 [ports](ports.md). A name "
         "alone will do"},
        {"lane.port", &Config::lane_port, Integer{1, 65535}, "The UDP port that lanes arrive on"},
        {"lane.cover", &Config::lane_cover, Choice<LaneCover>{{"headers", "all"}},
         "What a lane [seals again](security.md#what-a-lane-covers). `all` at either end wins"},
        {"host.interface", &Config::host_interface, WordOr{"none", InterfaceName{}},
         "The TUN interface. A pure relay needs none"},
        {"host.mtu", &Config::host_mtu, WordOr{"auto", Integer{min_host_mtu, max_host_mtu}},
         "Its [MTU](#the-host-mtu)"},
        {"host.memif", &Config::host_memif, WordOr{"none", MemifSocket{}},
         "The socket of a [memif](ports.md#the-memif), in place of the TUN"},
        {"workers.cores", &Config::cores, Cores{},
         "A core for each pinned worker. With none, there is one worker"},
        {"workers.pin", &Config::pin, Flag{}, "Pins that one worker to the last core"},
        {"workers.idle", &Config::idle, Choice<IdleMode>{{"sleep", "spin"}},
         "What a worker does without work"},
        {"workers.huge_pages", &Config::huge_pages, WordOr{"auto", Flag{}},
         "Use [huge pages](ports.md#memory). `auto` does if enough are free"},
        {"queue.limit", &Config::queue_limit, Size{16 * kibibyte, gibibyte},
         "Memory for the frames that wait for one peer, on each worker", live},
        {"queue.total", &Config::queue_total, Size{16 * kibibyte, 4 * gibibyte},
         "The same for all peers, split evenly among the workers", live},
        {"queue.discipline", &Config::queue_discipline,
         Choice<QueueDiscipline>{{"fq_codel", "oldest_per_byte"}},
         "Which flow is [served next](queues.md#disciplines)", live},
        {"lookup", &Config::lookup, Choice<LookupMethod>{{"auto", "dht", "bloom"}},
         "What traffic [tries first](dht.md). `auto` is the cheaper at the network's size"},
        {"dht.enabled", &Config::dht, Flag{}, "Take part in the ring"},
        {"dht.seeds", &Config::dht_seeds, List<PublicKey, Key>{},
         "xylem routers whose ring to [join](dht.md#meetings), across stock nodes"},
        {"rekey_interval", &Config::rekey_interval, Interval{100ms, 10min},
         "For sealed streams, lanes and native sessions"},
        {"session_password", &Config::session_password, Password{max_session_password},
         "Both ends of a session must share it. Relays need none"},
        {"nodeinfo", &Config::nodeinfo, Nodeinfo{}, "Any node with a session may ask for it", live},
        {"nodeinfo_privacy", &Config::nodeinfo_privacy, Flag{},
         "Omit `buildname`, `buildversion`, `buildplatform` and `buildarch` from it", live},
        {"metrics.listen", &Config::metrics_listen, WordOr{"none", MetricsAddress{}},
         "Serves [metrics](metrics.md), `/healthz` and `/readyz`"},
        {"admin.listen", &Config::admin_listen, WordOr{"none", AdminAddress{}},
         "The [admin socket](cli.md#the-admin-socket), for `yggdrasilctl`"},
    };
    std::ranges::copy(group_fields(), std::back_inserter(fields));
    fields.insert(
        fields.end(),
        {
            {"reticulum.transport", &Config::reticulum, &rns::Settings::transport, Flag{},
             "Forward for others, and not only for programs on this machine"},
            {"reticulum.respond_to_probes", &Config::reticulum, &rns::Settings::respond_to_probes, Flag{},
             "Announce `rnstransport.probe` every 2 h, and prove packets to it. Needs `transport`"},
            {"reticulum.stamps", &Config::reticulum, &rns::Settings::stamps, Flag{},
             "Stamp our own announces and requests"},
            {"reticulum.share_instance", &Config::reticulum, &rns::Settings::share_instance, Flag{},
             "Open the [shared instance](reticulum.md#the-shared-instance)"},
            {"reticulum.instance_name", &Config::reticulum, &rns::Settings::instance_name, Text{},
             "The name of the shared instance"},
            {"reticulum.rpc_key", &Config::reticulum, &rns::Settings::rpc_key, HexSecret{},
             "The shared instance's key. By default the SHA-256 of the identity file"},
            {"reticulum.interfaces", &Config::reticulum, &rns::Settings::interfaces, ReticulumInterfaces{},
             "Up to 256 [interfaces](reticulum.md#interfaces) and [radios](radio.md#devices)", live},
        });
    return fields;
}

const Fields<Config>& config_fields() {
    static const Fields<Config> fields = make_fields();
    return fields;
}

}  // namespace

void read_config_keys(const Value& document, Config& config) {
    read_fields(config_fields(), document, config);
}

Json write_config_keys(const Config& config, Secrets secrets) {
    return write_fields(config_fields(), config, secrets);
}

Json config_schema() {
    Fields<Config> fields = config_fields();
    for (Field<Config>& field : fields) {
        field.schema = [plain = field.schema, applies = field.applies] {
            Json value = plain();
            value["x-reload"] = applies == Applies::at_reload;
            return value;
        };
    }
    Config defaults = parse_config("", "").config;
    defaults.name.clear();
    Json whole{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "xylem config"}};
    whole.update(schema_of_fields(fields, defaults, {}));
    whole["type"] = {"object", "null"};
    return whole;
}

std::vector<std::string_view> config_keys() {
    std::vector<std::string_view> keys;
    std::ranges::transform(config_fields(), std::back_inserter(keys), &Field<Config>::key);
    return keys;
}

ConfigChanges compare_configs(const Config& running, const Config& wanted) {
    ConfigChanges changes{running};
    for (const Field<Config>& field : config_fields()) {
        if (field.write(running, Secrets::shown) == field.write(wanted, Secrets::shown)) {
            continue;
        }
        const bool must_wait = field.key == "reticulum.interfaces"
                                   ? moves_a_listener(running.reticulum, wanted.reticulum)
                                   : waits_for_group(field.key, running.group, wanted.group);
        if (field.applies == live && !must_wait) {
            field.copy(wanted, changes.config);
            changes.applied.emplace_back(field.key);
        } else {
            changes.need_restart.emplace_back(field.key);
        }
    }
    return changes;
}

}  // namespace xylem

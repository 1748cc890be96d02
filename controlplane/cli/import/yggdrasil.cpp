#include <nlohmann/json.hpp>

#include <set>
#include <sstream>

#include "common/limits.hpp"
#include "controlplane/cli/import/hjson.hpp"
#include "controlplane/cli/import/import.hpp"
#include "controlplane/cli/import/stock_key.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

struct LostField {
    std::string_view name;
    std::string_view why;
};

constexpr std::array<LostField, 7> lost_fields{{
    {"AllowedEncryptionPublicKeys",
     "such keys are obsolete; to limit who may peer, list today's in allowed_keys"},
    {"SessionFirewall", "it ended with Yggdrasil 0.3; use the host's firewall, or session_password"},
    {"TunnelRouting", "it ended with Yggdrasil 0.3; run a tunnel over the mesh instead"},
    {"SwitchOptions", "it ended with Yggdrasil 0.3; queue.limit and queue.total size the queues"},
    {"IfTAPMode", "the host interface is always a TUN"},
    {"ReadTimeout", "the protocol fixes its timeouts now"},
    {"LogLookups", "xylem keeps no list of lookups"},
}};

bool is_set(const ConfigNode* field) {
    return field != nullptr && (!field->children.empty() || !field->text.empty());
}

// A lone value counts as a list of one.
std::span<const ConfigNode> items_of(const ConfigNode* field) {
    if (!is_set(field)) {
        return {};
    }
    return field->kind == ConfigNode::Kind::list ? std::span(field->children) : std::span(field, 1);
}

// Text stays as it was typed, even where it looks like a number.
Json text_of(const ConfigNode& node) {
    return node.kind == ConfigNode::Kind::scalar ? Json(node.text) : to_json(node);
}

class Converter {
public:
    Converter(const ConfigNode& root, ImportWarnings& warnings)
        : fields_(root, warnings), warnings_(warnings) {}

    Import convert(const std::filesystem::path& state_dir) {
        out_["state_dir"] = state_dir.string();
        const auto seed = take_stock_key(fields_, warnings_);
        convert_listeners();
        convert_peers();
        convert_allowed_keys();
        convert_multicast();
        convert_host();
        convert_admin();
        if (const ConfigNode* password = fields_.take("GroupPassword"); is_set(password)) {
            carry(*password, password->key, {{"session_password", text_of(*password)}});
        }
        if (const ConfigNode* info = fields_.take("NodeInfo"); is_set(info)) {
            carry(*info, info->key, {{"nodeinfo", to_json(*info)}});
        }
        if (const ConfigNode* privacy = fields_.take("NodeInfoPrivacy");
            is_set(privacy) && privacy->text != "false") {
            carry(*privacy, privacy->key, {{"nodeinfo_privacy", to_json(*privacy)}});
        }
        for (const LostField& lost : lost_fields) {
            if (const ConfigNode* field = fields_.take(lost.name); is_set(field) && field->text != "false") {
                warnings_.add(field, lost.name, fmt::format("left out, as {}", lost.why));
            }
        }
        fields_.report_rest();
        out_["ports"] = wildcard_port;
        return {.yaml = "# From `xylem import`. For lanes to other xylem routers, open UDP port 9001.\n" +
                        to_yaml(out_),
                .seed = seed};
    }

    [[nodiscard]] bool found_any_field() const noexcept { return fields_.any_taken(); }

private:
    // The config's own parser judges each piece, so the whole will load.
    std::optional<Config> vet(const ConfigNode& source, std::string_view field, const Json& piece) {
        try {
            return parse_config(to_yaml(piece), warnings_.file).config;
        } catch (const ConfigError& error) {
            warnings_.add(&source, field, fmt::format("left out: {}", error.problem()));
            return std::nullopt;
        }
    }

    void carry(const ConfigNode& source, std::string_view field, const Json& piece) {
        if (vet(source, field, piece)) {
            out_.update(piece, true);
        }
    }

    void carry_item(const ConfigNode& source, std::string_view field, const std::string& list,
                    const Json& item) {
        if (vet(source, field, {{list, Json::array({item})}})) {
            out_[list].push_back(item);
        }
    }

    // Takes off what Yggdrasil ignores or older versions allowed, and xylem would refuse.
    std::optional<PeerUri> convert_uri(const ConfigNode& item, std::string_view field, UriUse use) {
        std::string text = item.text.substr(0, item.text.find('#'));
        text.erase(0, text.find_first_not_of(" \t"));
        if (text.find("password=") == std::string::npos) {
            text.erase(text.find_last_not_of(", \t") + 1);
        } else if (text.ends_with(' ')) {  // Part of the password, which YAML would lose.
            text.back() = '+';
        }
        if (text.find("://") == std::string::npos) {
            text.insert(0, "tcp://");
        }
        std::istringstream parts(text);
        std::getline(parts, text, '?');
        // Go takes IPv6 too on this address.
        if (const std::size_t any = text.find("://0.0.0.0:");
            use == UriUse::listen && any != std::string::npos) {
            text.replace(any, std::string_view("://0.0.0.0").size(), "://[::]");
        }
        std::set<std::string> unused{"password", "priority", "sni", "maxbackoff"};
        for (std::string option; std::getline(parts, option, '&');) {
            const std::string name = option.substr(0, option.find('='));
            const bool repeats = name == "origin" || (name == "key" && use == UriUse::dial);
            // Go skips an option with a semicolon, and takes the first of a name.
            if (option.find(';') != std::string::npos || (!repeats && unused.erase(name) == 0)) {
                if (!option.empty()) {
                    warnings_.add(&item, field,
                                  "an option of this URI is left out, as Yggdrasil 0.5 ignores it too");
                }
            } else if (option.size() > name.size() + 1) {
                text += (text.find('?') == std::string::npos ? '?' : '&') + option;
            }
        }
        auto uri = parse_peer_uri(text, use);
        if (!uri) {
            warnings_.add(&item, field, "an entry is left out: " + uri.error());
            return std::nullopt;
        }
        if (uri->scheme == Scheme::quic) {
            warnings_.add(&item, field,
                          fmt::format("{} is left out, as xylem does not speak QUIC; use tls:// or tcp://",
                                      uri->display));
            return std::nullopt;
        }
        return std::move(*uri);
    }

    bool is_first(const ConfigNode& item, std::string_view field, const PeerUri& uri,
                  const std::string& identity) {
        const bool first = seen_.insert(identity).second;
        if (!first) {
            warnings_.add(&item, field,
                          fmt::format("{} is left out, as an earlier entry has its address", uri.display));
        }
        return first;
    }

    void convert_listeners() {
        for (const ConfigNode& item : items_of(fields_.take("Listen"))) {
            const auto uri = convert_uri(item, "Listen", UriUse::listen);
            if (!uri) {
                continue;
            }
            const bool is_file = uri->scheme == Scheme::unix_socket;
            if ((!is_file && uri->address.port == 0) ||
                is_first(item, "Listen", *uri, is_file ? uri->path : format_host_port(uri->address))) {
                out_["listen"].push_back(uri->text);
            }
        }
    }

    void convert_peer_list(const ConfigNode* list, std::string_view field, const std::string& interface) {
        for (const ConfigNode& item : items_of(list)) {
            const auto uri = convert_uri(item, field, UriUse::dial);
            if (uri && is_first(item, field, *uri, uri->identity + ' ' + interface)) {
                carry_item(
                    item, field, "peers",
                    interface.empty() ? Json(uri->text) : Json{{"uri", uri->text}, {"interface", interface}});
            }
        }
    }

    void convert_peers() {
        convert_peer_list(fields_.take("Peers"), "Peers", "");
        if (const ConfigNode* by_interface = fields_.take("InterfacePeers")) {
            for (const ConfigNode& list : by_interface->children) {
                convert_peer_list(&list, "InterfacePeers", list.key);
            }
        }
    }

    void convert_allowed_keys() {
        const ConfigNode* list = fields_.take("AllowedPublicKeys");
        for (const ConfigNode& item : items_of(list)) {
            carry_item(item, list->key, "allowed_keys",
                       trim(item.text.substr(0, item.text.find_first_of(",#/"))));
        }
        if (is_set(list) && !out_.contains("allowed_keys")) {
            warnings_.add(list, list->key,
                          "no key is left, so anyone may peer; fill in allowed_keys before you start");
        }
    }

    // Yggdrasil reads the first entry over its default one, and later entries over zeros.
    Json multicast_entry(const ConfigNode& item, bool first, const ConfigNode* old_port) {
        if (item.kind != ConfigNode::Kind::map) {  // Before 0.4, an entry was only its expression.
            Json entry{{"interface", text_of(item)}};
            if (is_set(old_port) && old_port->text != "0") {
                entry["port"] = to_json(*old_port);
            }
            return entry;
        }
        Json entry{{"interface", ".*"}, {"beacon", first}, {"listen", first}};
        StockFields fields(item, warnings_);
        if (const ConfigNode* regex = fields.take("Regex"); is_set(regex)) {
            entry["interface"] = text_of(*regex);
        }
        for (const char* name : {"beacon", "listen", "port", "priority"}) {
            if (const ConfigNode* field = fields.take(name); is_set(field)) {
                entry[name] = to_json(*field);
            }
        }
        if (const ConfigNode* password = fields.take("Password"); is_set(password)) {
            entry["password"] = text_of(*password);
        }
        fields.report_rest();
        return entry;
    }

    void convert_multicast() {
        const ConfigNode* list = fields_.take("MulticastInterfaces");
        const ConfigNode* old_port = fields_.take("LinkLocalTCPPort");
        if (list == nullptr) {
            out_["multicast"].push_back({{"interface", ".*"}});
        }
        for (bool first = true; const ConfigNode& item : items_of(list)) {
            carry_item(item, list->key, "multicast",
                       multicast_entry(item, std::exchange(first, false), old_port));
        }
    }

    void convert_host() {
        const ConfigNode* name = fields_.take("IfName");
        if (!is_set(name) || name->text == "auto") {
            warnings_.add(name, "IfName",
                          "the interface will be xylem0 where it was tun0 or the like; change firewall rules "
                          "that name it, or set host.interface");
        } else {
            carry(*name, name->key,
                  {{"host", {{"interface", name->text == "dummy" ? "none" : text_of(*name)}}}});
        }
        // Yggdrasil's default, the largest, becomes ours, which follows the ports.
        if (const ConfigNode* field = fields_.take("IfMTU"); is_set(field)) {
            const Json mtu = to_json(*field);
            if (!mtu.is_number_unsigned() || mtu < max_host_mtu) {
                const bool too_small = mtu.is_number_unsigned() && mtu < min_host_mtu;
                carry(*field, field->key, {{"host", {{"mtu", too_small ? Json(min_host_mtu) : mtu}}}});
            }
        }
    }

    void convert_admin() {
        const ConfigNode* field = fields_.take("AdminListen");
        if (field == nullptr) {
            // The packages that keep the config in /etc/yggdrasil build yggdrasilctl to look here.
            const bool packaged = absolute(warnings_.file).parent_path().filename() == "yggdrasil";
            out_["admin"]["listen"] =
                packaged ? "unix:///var/run/yggdrasil/yggdrasil.sock" : "unix:///var/run/yggdrasil.sock";
        } else if (is_set(field) && field->text != "none") {
            const std::string scheme = field->text.find("://") == std::string::npos ? "tcp://" : "";
            carry(*field, field->key, {{"admin", {{"listen", scheme + field->text}}}});
        }
    }

    StockFields fields_;
    ImportWarnings& warnings_;
    Json out_ = Json::object();
    std::set<std::string> seen_;
};

}  // namespace

Import import_yggdrasil(std::string_view content, const std::filesystem::path& file,
                        const std::filesystem::path& state_dir) {
    const std::string text = decode_text(content);
    const ConfigNode root = parse_hjson(text, file);
    ImportWarnings warnings{file};
    Converter converter(root, warnings);
    Import result = converter.convert(state_dir);
    if (!converter.found_any_field() && (!root.children.empty() || text.find('{') == std::string::npos)) {
        throw ConfigError(file.string(), "this has no field of a yggdrasil.conf; check the path");
    }
    result.warnings = std::move(warnings.lines);
    return result;
}

}  // namespace xylem

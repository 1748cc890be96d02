#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <sstream>

#include "controlplane/cli/import/import.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/config/node.hpp"
#include "controlplane/config/text.hpp"
#include "drivers/os/key_file.hpp"

namespace xylem {
namespace {

struct IniEntry {
    std::string value;
    int line = 0;
};

// `[name]` or, with a parent, `[[name]]`.
struct IniSection {
    std::string name;
    std::optional<std::string> parent;
    int line = 0;
    std::map<std::string, IniEntry> entries;

    std::optional<std::string> take(std::initializer_list<const char*> names) {
        std::optional<std::string> value;
        for (const char* key : names) {
            if (auto entry = entries.extract(key)) {
                value = value.value_or(entry.mapped().value);
            }
        }
        return value;
    }
};

std::string unquoted(std::string_view text) {
    text = trim(text);
    if (const std::size_t end = text.find(text.substr(0, 1), 1);
        (text.starts_with('"') || text.starts_with('\'')) && end != std::string_view::npos) {
        return std::string(text.substr(1, end - 1));
    }
    return std::string(trim(text.substr(0, text.find('#'))));
}

bool is_yes(const std::string& text) {
    return std::ranges::count(std::array{"yes", "true", "on", "1"}, lower_case(text)) != 0;
}

class RnsdImport {
public:
    RnsdImport(std::string_view content, std::filesystem::path file) : file_(std::move(file)) {
        std::istringstream lines(decode_text(content));
        std::string outer;
        int number = 0;
        for (std::string whole; std::getline(lines, whole);) {
            const std::string_view line = trim(whole);
            ++number;
            if (line.starts_with('[')) {
                const std::size_t depth = line.find_first_not_of("[ ");
                const std::string name =
                    unquoted(line.substr(0, line.find(']')).substr(std::min(depth, line.size())));
                const bool is_inner = std::ranges::count(line.substr(0, depth), '[') > 1;
                outer = is_inner ? outer : lower_case(name);
                sections_.push_back(
                    {is_inner ? name : outer, is_inner ? std::optional(outer) : std::nullopt, number});
            } else if (const std::size_t sign = line.find('='); !line.empty() && !line.starts_with('#')) {
                if (sign == std::string_view::npos) {
                    warn(number, "this line is not `key = value`, and is left out");
                } else {
                    sections_.back().entries[lower_case(trim(line.substr(0, sign)))] = {
                        unquoted(line.substr(sign + 1)), number};
                }
            }
        }
    }

    Import convert(const std::filesystem::path& state_dir) {
        Json own{{"transport", false}, {"respond_to_probes", false}, {"share_instance", true}};
        for (IniSection& section : sections_) {
            if (!section.parent && section.name == "reticulum") {
                convert_instance(section, own);
            }
        }
        own["interfaces"] = Json::array();
        for (IniSection& section : sections_) {
            if (section.parent == "interfaces") {
                convert_interface(section, own["interfaces"]);
            } else if (section.parent) {
                warn(section.line,
                     fmt::format("[[{}]] is not under [interfaces], so rnsd ignores it; it is left out",
                                 section.name));
            } else if (section.name != "logging") {
                warn_of_rest(section);
            }
        }
        result_.reticulum_identity = read_identity_file(file_.parent_path() / "storage/transport_identity");
        if (!result_.reticulum_identity) {
            warn(1,
                 "there is no storage/transport_identity beside this file, so the router will make a new "
                 "identity");
        }
        result_.yaml = to_yaml({{"state_dir", state_dir.string()}, {"reticulum", own}});
        return std::move(result_);
    }

private:
    void warn(int line, const std::string& problem) {
        result_.warnings.push_back(fmt::format("{}: {}", place_of(file_, line), problem));
    }

    // What is switched off needs no mention, unless rnsd's default is on.
    void warn_of_rest(const IniSection& section) {
        for (const auto& [key, entry] : section.entries) {
            const bool is_default_on = key == "use_implicit_proof" || key == "link_mtu_discovery";
            const bool is_off =
                std::ranges::count(std::array{"no", "false", "off", ""}, lower_case(entry.value)) != 0;
            if (is_off == is_default_on && !(key == "databits" && entry.value == "8")) {
                warn(entry.line, fmt::format("xylem has nothing like {} here, so it is left out", key));
            }
        }
    }

    // The config's own parser is the judge.
    static std::optional<std::string> problem_with(const Json& settings) {
        try {
            parse_config(to_yaml({{"reticulum", settings}}), "");
            return std::nullopt;
        } catch (const ConfigError& error) {
            const std::string_view whole = error.what();
            const std::string_view place = whole.substr(0, whole.size() - error.problem().size());
            return fmt::format("{}{}", place.substr(place.rfind('.') + 1), error.problem());
        }
    }

    void convert_instance(IniSection& section, Json& own) {
        for (const auto& [theirs, ours] : {std::pair{"enable_transport", "transport"},
                                           {"respond_to_probes", "respond_to_probes"},
                                           {"share_instance", "share_instance"}}) {
            if (const auto value = section.take({theirs})) {
                own[ours] = is_yes(*value);
            }
        }
        for (const char* key : {"instance_name", "rpc_key"}) {
            const auto value = section.take({key});
            if (const auto problem = value ? problem_with({{key, *value}}) : std::nullopt) {
                warn(section.line, *problem + "; it is left out");
            } else if (value) {
                own[key] = *value;
            }
        }
        for (const auto& [theirs, ours] : {std::pair{"default_gravity", "gravity"},
                                           {"default_ar_target", "announce_rate_target"},
                                           {"default_ar_grace", "announce_rate_grace"},
                                           {"default_ar_penalty", "announce_rate_penalty"}}) {
            if (const auto value = section.take({theirs})) {
                defaults_[ours] = {*value, section.line};
            }
        }
        if (lower_case(section.take({"shared_instance_type"}).value_or("")) == "tcp") {
            warn(section.line,
                 "xylem shares its instance on the UNIX socket only; remove shared_instance_type from the "
                 "programs' config");
        }
        section.take({"shared_instance_port", "instance_control_port"});
    }

    static std::optional<std::string> address_in(IniSection& section,
                                                 std::initializer_list<const char*> hosts,
                                                 std::initializer_list<const char*> ports) {
        const std::string host = section.take(hosts).value_or("");
        const auto port = section.take(ports);
        return port ? std::optional(
                          fmt::format(fmt::runtime(host.find(':') != std::string::npos ? "[{}]:{}" : "{}:{}"),
                                      host, *port))
                    : std::nullopt;
    }

    // False if xylem has no such type.
    static bool convert_medium(IniSection& section, const std::string& type, Json& out) {
        const auto set = [&](const char* key, const std::optional<std::string>& value) {
            if (value) {
                out[key] = *value;
            }
        };
        const bool is_backbone = type.starts_with("backbone");
        if (type == "tcpclientinterface" || (is_backbone && (section.entries.contains("remote") ||
                                                             section.entries.contains("target_host")))) {
            out["type"] = "tcp_client";
            set("target", address_in(section, {"target_host", "remote"}, {"target_port", "port"}));
        } else if (type == "tcpserverinterface" || is_backbone || type == "udpinterface") {
            out["type"] = type == "udpinterface" ? "udp" : "tcp_server";
            if (type == "udpinterface" && section.entries.contains("port") &&
                section.entries.contains("forward_ip")) {
                section.entries.emplace("forward_port", section.entries.at("port"));
            }
            set("listen", address_in(section, {"listen_ip", "listen_on"}, {"listen_port", "port"}));
            set("target", address_in(section, {"forward_ip"}, {"forward_port"}));
        } else if (type == "serialinterface" || type == "kissinterface" || type == "rnodeinterface") {
            out["type"] = type.substr(0, type.find("interface"));
            set("device", section.take({"port"}));
        } else {
            return false;
        }
        return true;
    }

    static void convert_options(IniSection& section, Json& out) {
        struct Option {
            const char* ours;
            std::initializer_list<const char*> theirs;
            const char* unit = "";
        };
        const std::initializer_list<Option> options{
            {"speed", {"speed"}},
            {"parity", {"parity"}},
            {"stopbits", {"stopbits"}},
            {"preamble", {"preamble"}, " ms"},
            {"txtail", {"txtail"}, " ms"},
            {"slottime", {"slottime"}, " ms"},
            {"persistence", {"persistence"}},
            {"frequency", {"frequency"}, " Hz"},
            {"bandwidth", {"bandwidth"}, " Hz"},
            {"spreading_factor", {"spreadingfactor"}},
            {"coding_rate", {"codingrate"}},
            {"tx_power", {"txpower"}, " dBm"},
            {"airtime_limit", {"airtime_limit_long"}, "%"},
            {"airtime_limit_short", {"airtime_limit_short"}, "%"},
            {"id_callsign", {"id_callsign"}},
            {"id_interval", {"id_interval"}, " s"},
            {"flow_control", {"flow_control"}},
            {"kiss_framing", {"kiss_framing"}},
            {"mode", {"interface_mode", "mode"}},
            {"outgoing", {"outgoing"}},
            {"bitrate", {"bitrate"}, " bit/s"},
            {"gravity", {"gravity"}},
            {"network_name", {"network_name", "networkname"}},
            {"passphrase", {"passphrase", "pass_phrase"}},
            {"ifac_size", {"ifac_size"}},
            {"announce_cap", {"announce_cap"}, "%"},
            {"announce_rate_target", {"announce_rate_target"}, " s"},
            {"announce_rate_grace", {"announce_rate_grace"}},
            {"announce_rate_penalty", {"announce_rate_penalty"}, " s"},
            {"ingress_control", {"ingress_control"}},
            {"recursive_prs", {"recursive_prs"}},
            {"announces_from_internal", {"announces_from_internal"}},
            {"announces_to_internal", {"announces_to_internal"}}};
        static const std::map<std::string, std::string> words{{"ap", "access_point"},
                                                              {"accesspoint", "access_point"},
                                                              {"ptp", "point_to_point"},
                                                              {"pointtopoint", "point_to_point"},
                                                              {"gw", "gateway"},
                                                              {"n", "none"},
                                                              {"e", "even"},
                                                              {"o", "odd"}};
        for (const auto& [ours, theirs, unit] : options) {
            if (const auto value = section.take(theirs); value && !value->empty()) {
                const bool is_choice = std::string_view(ours) == "mode" || std::string_view(ours) == "parity";
                const auto word = is_choice ? words.find(lower_case(*value)) : words.end();
                out[ours] = word != words.end() ? word->second : *value + unit;
            }
        }
        if (out.value("announce_rate_target", "") == "0 s") {  // rnsd takes this for its default.
            out.erase("announce_rate_target");
        }
        if (out["type"] == "rnode") {  // xylem paces it by time on air.
            out.erase("flow_control");
        }
    }

    void convert_interface(IniSection& section, Json& interfaces) {
        const auto leave_out = [&](const std::string& why) {
            warn(section.line, fmt::format("the interface {} is left out: {}", section.name, why));
        };
        const bool is_enabled = is_yes(section.take({"enabled"}).value_or(""));
        if (!is_yes(section.take({"interface_enabled"}).value_or("")) && !is_enabled) {
            return leave_out("it is not enabled");
        }
        const std::string type = section.take({"type"}).value_or("");
        Json out{{"name", section.name}};
        if (!convert_medium(section, lower_case(type), out)) {
            return leave_out(type.empty() ? "it has no type" : fmt::format("xylem has no {}", type));
        }
        if (out.value("device", "").find("://") != std::string::npos) {
            return leave_out("xylem reaches devices only by serial ports");
        }
        if (section.take({"device"}) && out.value("listen", "").starts_with(':')) {
            return leave_out(
                "xylem listens by address, not by `device`; give listen_ip, and for UDP forward_ip");
        }
        if (section.entries.contains("announce_rate_target")) {
            section.entries.emplace("announce_rate_grace", IniEntry{"0"});
        }
        section.entries.insert(defaults_.begin(), defaults_.end());
        section.take({"name", "selected_interface_mode", "configured_bitrate"});  // rnsd writes these itself.
        convert_options(section, out);
        interfaces.push_back(out);
        if (const auto problem = problem_with({{"interfaces", interfaces}})) {
            interfaces.erase(interfaces.size() - 1);
            return leave_out(*problem);
        }
        warn_of_rest(section);
    }

    std::filesystem::path file_;
    std::vector<IniSection> sections_{{}};
    std::map<std::string, IniEntry> defaults_;
    Import result_;
};

}  // namespace

bool is_rnsd_config(std::string_view content) {
    std::istringstream lines(lower_case(decode_text(content)));
    for (std::string line; std::getline(lines, line);) {
        std::erase_if(line, [](char letter) { return letter == ' ' || letter == '\t'; });
        if (line.starts_with("[reticulum]") || line.starts_with("[interfaces]") ||
            line.starts_with("[logging]") ||
            (line.starts_with("type=") && line.find("interface") != std::string::npos)) {
            return true;
        }
    }
    return false;
}

Import import_rnsd(std::string_view content, const std::filesystem::path& file,
                   const std::filesystem::path& state_dir) {
    return RnsdImport(content, file).convert(state_dir);
}

}  // namespace xylem

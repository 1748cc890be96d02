#include "controlplane/supervisor/reticulum_resources.hpp"

#include "common/crypto/random.hpp"
#include "drivers/os/in_use.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/serial/serial_port.hpp"

namespace xylem {

void ReticulumResources::hold(const Config& config, MadePaths& run_files, MadePaths& new_state) {
    if (!config.uses_reticulum() && sockets_.empty()) {
        return;
    }
    decltype(sockets_) wanted;
    const auto take = [&](std::string_view name, const std::string& place, const auto& open_socket) {
        const auto held =
            std::ranges::find(sockets_, place, [](const auto& each) { return each.second.place; });
        try {
            wanted[std::string(name)] = {place, held != sockets_.end() ? duplicate(held->second.descriptor)
                                                                       : retry_while_in_use(open_socket)};
        } catch (const Failure& failure) {
            throw Failure(fmt::format("reticulum: {}", failure.what()));
        }
    };
    take(cli_interface, "cli", [&] { return listen_unix(config.reticulum_socket(), 0600, run_files); });
    if (const std::string name = "rns/" + config.reticulum.instance_name; config.reticulum.share_instance) {
        take(instance_interface, name, [&] { return listen_abstract(name); });
        take(rpc_interface, name + "/rpc", [&] { return listen_abstract(name + "/rpc"); });
    }
    for (const rns::InterfaceConfig& each : config.reticulum.interfaces) {
        const std::string host =
            each.listen.zone.empty() ? each.listen.host : each.listen.host + '%' + each.listen.zone;
        if (each.type == rns::InterfaceType::tcp_server) {
            take(each.name, "tcp " + format_host_port(each.listen),
                 [&] { return listen_tcp(host, each.listen.port); });
        } else if (each.type == rns::InterfaceType::udp) {
            take(each.name, "udp " + (each.listen.port != 0 ? format_host_port(each.listen) : each.name),
                 [&] { return bind_udp(host, each.listen.port); });
        }
    }
    identity_file_ = config.reticulum_identity_file();
    if (!read_identity_file(identity_file_) &&
        create_identity_file(identity_file_, SystemRandom().array<64>())) {
        new_state.add(identity_file_);
        log(LogLevel::info, "made a new Reticulum identity in {}", identity_file_.string());
    }
    sockets_ = std::move(wanted);
    interfaces_ = config.reticulum.interfaces;
}

SupervisorReply ReticulumResources::identity() const {
    const auto secrets = read_identity_file(identity_file_);
    return secrets ? SupervisorReply{{secrets->begin(), secrets->end()}}
                   : throw Failure(identity_file_.string() + " has gone");
}

SupervisorReply ReticulumResources::open(const std::string& name) const {
    if (const auto socket = sockets_.find(name); socket != sockets_.end()) {
        return {"", duplicate(socket->second.descriptor)};
    }
    const auto interface = std::ranges::find(interfaces_, name, &rns::InterfaceConfig::name);
    if (interface == interfaces_.end() || !interface->is_device()) {
        throw Failure("the config names no such interface");
    }
    return {"", open_serial_port(*interface)};
}

}  // namespace xylem

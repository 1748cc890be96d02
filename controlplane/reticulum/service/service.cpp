#include "controlplane/reticulum/service/service.hpp"

#include <nlohmann/json.hpp>
#include <sodium.h>

#include <ranges>

#include "common/address.hpp"
#include "common/failure.hpp"
#include "common/log.hpp"
#include "controlplane/reticulum/service/mesh_driver.hpp"
#include "controlplane/reticulum/service/rpc_server.hpp"
#include "controlplane/reticulum/service/saved_state.hpp"
#include "drivers/reticulum/socket_drivers.hpp"
#include "drivers/serial/modem_driver.hpp"

namespace xylem::rns {
namespace {

constexpr Duration report_interval = 100ms;
constexpr Duration probe_announce_interval = 2h;
constexpr Duration peering_announce_interval = 12h;
constexpr std::size_t max_mesh_backlog = 4096;  // Packets on their way to our thread.

// For any type but mesh. It keeps trying if the interface does not come up.
std::unique_ptr<Driver> make_driver(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                    Opener open) {
    if (config->is_device()) {
        return make_modem_driver(loop, owner, config, std::move(open));
    }
    if (config->type == InterfaceType::tcp_client) {
        return make_client(loop, owner, config);
    }
    auto socket = open();
    if (!socket) {
        throw Failure(socket.error());
    }
    return (config->type == InterfaceType::udp ? make_udp : make_server)(loop, owner, config,
                                                                         std::move(*socket));
}

KeyPair fetch_identity(SupervisorClient& supervisor) {
    SupervisorReply reply = supervisor.require(SupervisorRequest::reticulum_identity);
    const auto secrets = load_array<sizeof(KeyPair)>(bytes_of(reply.text).data());
    sodium_memzero(reply.text.data(), reply.text.size());
    return secrets;
}

Descriptor fetch_saved_state(SupervisorClient& supervisor) {
    auto reply = supervisor.ask(SupervisorRequest::saved_state);
    if (!reply) {
        log(LogLevel::warning, "paths will not be saved: {}", reply.error());
    }
    return reply ? std::move(reply->descriptor) : Descriptor();
}

}  // namespace

struct Service::Parts {
    Parts(const Settings& settings, SupervisorClient& own_supervisor, Mesh own_mesh, const KeyPair& secrets)
        : supervisor(own_supervisor),
          mesh(std::move(own_mesh)),
          io(secrets, settings.transport ? IoThread::Role::transport : IoThread::Role::leaf, settings.stamps),
          saved_state(io, fetch_saved_state(supervisor)) {
        add_destinations(settings);
        add_driver({.name = "xylem rns"}, cli_interface);
        if (settings.share_instance) {
            add_driver({.name = "rns/" + settings.instance_name}, instance_interface);
            rpc.emplace(
                io.loop, supervisor.require(SupervisorRequest::reticulum_interface, rpc_interface).descriptor,
                settings.rpc_key.empty() ? to_bytes(sha256({secrets})) : from_hex(settings.rpc_key).value(),
                std::bind_front(&Parts::answer_rpc, this));
        }
        for (const InterfaceConfig& config : settings.interfaces) {
            add_driver(config, config.name);
        }
        io.on_output = std::bind_front(&SavedState::note, &saved_state);
        io.on_settled = [this] {
            saved_state.watch();
            report_timer.set_by(io.stack.transport.now + report_interval);
        };
        publish();
    }

    void add_destinations(const Settings& settings) {
        const auto add = [this](Destination destination) {
            destination.identity = &io.identity;
            saved_state.look_after(destination);
            return io.stack.add_destination(std::move(destination));
        };
        if (settings.respond_to_probes && settings.transport) {
            probe_responder = add(
                {.name = "rnstransport.probe", .proves = true, .announce_interval = probe_announce_interval});
        }
        if (mesh.admit) {
            add({.name = std::string(peering_name),
                 .announce_interval = peering_announce_interval,
                 .accept = [this] {
                     const auto pipe = std::make_shared<Pipe>();
                     return make_peering(io.stack, pipe, io.poster(), [this, pipe] { mesh.admit(pipe); });
                 }});
        }
    }

    void add_driver(InterfaceConfig config, std::string_view held_as) {
        const auto shared = std::make_shared<const InterfaceConfig>(std::move(config));
        if (shared->type == InterfaceType::mesh) {
            auto driver = std::make_unique<MeshDriver>(io.loop, io, shared, mesh.send);
            mesh_driver = driver.get();
            drivers.push_back(std::move(driver));
            for (const auto& [link, peer] : peers) {
                mesh_driver->add(link, peer);
            }
            return;
        }
        drivers.push_back(make_driver(io.loop, io, shared, [this, name = std::string(held_as)] {
            report_timer.set_by(Clock::now() + report_interval);
            return supervisor.ask(SupervisorRequest::reticulum_interface, name)
                .map([](SupervisorReply reply) { return std::move(reply.descriptor); });
        }));
    }

    void set_interfaces(std::vector<InterfaceConfig> wanted) {
        drivers.remove_if([&](const auto& driver) {
            const bool goes =
                driver->config->type != InterfaceType::local && std::erase(wanted, *driver->config) == 0;
            mesh_driver = goes && driver.get() == mesh_driver ? nullptr : mesh_driver;
            return goes;
        });
        for (const InterfaceConfig& config : wanted) {
            try {
                add_driver(config, config.name);
            } catch (const Failure& failure) {
                log(LogLevel::error, "going on without the Reticulum interface {}: {}", config.name,
                    failure.what());
            }
        }
    }

    Bytes answer_rpc(ByteView call) {
        io.touch();
        InstanceFacts facts{started, probe_responder};
        for (const auto& driver : std::views::drop(drivers, 1)) {
            if (driver->is_server() || !driver->status.is_up) {
                facts.unattached.push_back({driver->config, driver->status.is_up});
            }
        }
        const std::size_t blackholes = io.stack.transport.blackholes.size();
        const std::size_t paths = io.stack.transport.paths.size();
        Bytes answer = answer_call(io.stack, facts, call);
        if (io.stack.transport.paths.size() != paths) {
            saved_state.save_paths();
        }
        if (io.stack.transport.blackholes.size() != blackholes) {
            saved_state.save_blackholes();
        }
        return answer;
    }

    Report publish() {
        const Transport& transport = io.stack.transport;
        Report fresh{transport.id,           io.identity.destination(name_hash(peering_name)),
                     probe_responder,        transport.setup.forwards,
                     transport.paths.size(), transport.links().size(),
                     io.stack.link_count(),  transport.counters};
        for (const auto& driver : std::views::drop(drivers, 1)) {
            InterfaceReport& row =
                fresh.interfaces.emplace_back(InterfaceReport{driver->status, driver->config});
            std::size_t lines = 0;
            for (const auto& [id, interface] : transport.interfaces()) {
                if (interface.config == driver->config) {
                    ++lines;
                    row.announces_queued += interface.queue.size();
                    row.announces_held += interface.held.size();
                }
            }
            row.clients = driver->is_server() ? std::optional(lines) : std::nullopt;
            row.volumes = io.volumes[driver->config->name];
        }
        const std::scoped_lock lock(mutex);
        return report = std::move(fresh);
    }

    [[nodiscard]] std::string list_paths() const {
        const Transport& transport = io.stack.transport;
        std::string rows;
        for (const auto& [interface, paths] : transport.paths.by_interface()) {
            const std::string name = nlohmann::json(transport.interfaces().at(interface).name).dump();
            for (const Path& path : paths) {
                rows += fmt::format(
                    R"({}{{"destination":"{}","hops":{},"via":"{}","interface":{},"expires_s":{}}})",
                    rows.empty() ? "" : ",", to_hex(path.destination), path.hops, to_hex(path.next_hop), name,
                    (path.used + path.lifetime - transport.now) / 1s);
            }
        }
        return '[' + rows + ']';
    }

    SupervisorClient& supervisor;
    Mesh mesh;
    const Instant started = Clock::now();
    IoThread io;
    SavedState saved_state;
    Timer report_timer{io.loop, [this] { publish(); }};
    std::optional<Hash> probe_responder;
    std::list<std::unique_ptr<Driver>> drivers;  // The CLI's is first.
    MeshDriver* mesh_driver = nullptr;
    std::map<LinkId, std::string> peers;
    std::atomic<std::size_t> mesh_backlog = 0;
    std::atomic<std::uint64_t> mesh_overflows = 0;
    std::optional<RpcServer> rpc;
    mutable std::mutex mutex;
    Report report;
};

Service::Service(const Settings& settings, SupervisorClient& supervisor, Mesh mesh) {
    KeyPair secrets = fetch_identity(supervisor);
    parts_ = std::make_unique<Parts>(settings, supervisor, std::move(mesh), secrets);
    sodium_memzero(secrets.data(), secrets.size());
}

void Service::start() {
    parts_->io.loop.start("reticulum");
}

void Service::stop() {
    parts_->io.loop.stop();
    parts_->io.stack.close_links("the router stops");
}

Service::~Service() {
    stop();
    parts_->saved_state.save_paths();
}

void Service::set_interfaces(std::vector<InterfaceConfig> interfaces) {
    parts_->io.post([this, interfaces = std::move(interfaces)] { parts_->set_interfaces(interfaces); });
}

void Service::dial(const Hash& destination, std::shared_ptr<Pipe> pipe) {
    IoThread& io = parts_->io;
    io.post([&io, destination, pipe = std::move(pipe)] {
        io.stack.connect(destination, make_peering(io.stack, pipe, io.poster()));
    });
}

void Service::link_up(LinkId link, const PublicKey& key) {
    parts_->io.post([this, link, key] {
        const std::string& peer = parts_->peers[link] = format_address(address_of(key));
        if (parts_->mesh_driver != nullptr) {
            parts_->mesh_driver->add(link, peer);
        }
    });
}

void Service::link_down(LinkId link) {
    parts_->io.post([this, link] {
        parts_->peers.erase(link);
        if (parts_->mesh_driver != nullptr) {
            parts_->mesh_driver->remove(link);
        }
    });
}

void Service::receive(LinkId link, Bytes packet) {
    if (parts_->mesh_backlog >= max_mesh_backlog || packet.size() > 2048) {
        ++parts_->mesh_overflows;
        return;
    }
    ++parts_->mesh_backlog;
    parts_->io.post([this, link, packet = std::move(packet)] {
        --parts_->mesh_backlog;
        if (parts_->mesh_driver != nullptr) {
            parts_->mesh_driver->receive(link, packet);
        }
    });
}

Report Service::report() const {
    const std::scoped_lock lock(parts_->mutex);
    Report copy = parts_->report;
    copy.counters.drops[static_cast<std::size_t>(Drop::rate_limited)] += parts_->mesh_overflows;
    return copy;
}

void Service::fresh_report(std::function<void(const Report&)> done) {
    parts_->io.post([this, done = std::move(done)] { done(parts_->publish()); });
}

void Service::list_paths(std::function<void(std::string)> done) {
    parts_->io.post([this, done = std::move(done)] { done(parts_->list_paths()); });
}

}  // namespace xylem::rns

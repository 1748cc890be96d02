#include "controlplane/reticulum/service/service.hpp"

#include <nlohmann/json.hpp>
#include <sodium.h>

#include <ranges>

#include "common/address.hpp"
#include "common/failure.hpp"
#include "common/log.hpp"
#include "controlplane/reticulum/service/keepsakes.hpp"
#include "controlplane/reticulum/service/mesh_driver.hpp"
#include "controlplane/reticulum/service/rpc_server.hpp"

namespace xylem::rns {
namespace {

constexpr Duration report_interval = 100ms;
constexpr Duration probe_announce_interval = 2h;
constexpr Duration peering_announce_interval = 12h;
constexpr std::size_t max_mesh_backlog = 4096;  // Packets on their way to our thread.

KeyPair fetch_identity(Errands& errands) {
    Letter letter = errands.require(Errand::reticulum_identity);
    const auto secrets = load_array<sizeof(KeyPair)>(bytes_of(letter.text).data());
    sodium_memzero(letter.text.data(), letter.text.size());
    return secrets;
}

Descriptor fetch_saved_state(Errands& errands) {
    auto letter = errands.ask(Errand::saved_state);
    if (!letter) {
        log(LogLevel::warning, "paths will not be saved: {}", letter.error());
    }
    return letter ? std::move(letter->descriptor) : Descriptor();
}

}  // namespace

struct Service::Parts {
    Parts(const Settings& settings, Errands& own_errands, Mesh own_mesh, const KeyPair& secrets)
        : errands(own_errands),
          mesh(std::move(own_mesh)),
          station(secrets, settings.transport ? Station::Role::transport : Station::Role::leaf,
                  settings.stamps),
          keepsakes(station, fetch_saved_state(errands)) {
        add_destinations(settings);
        add_driver({.name = "xylem rns"}, cli_interface);
        if (settings.share_instance) {
            add_driver({.name = "rns/" + settings.instance_name}, instance_interface);
            rpc.emplace(
                station.loop, errands.require(Errand::reticulum_interface, rpc_interface).descriptor,
                settings.rpc_key.empty() ? to_bytes(sha256({secrets})) : from_hex(settings.rpc_key).value(),
                std::bind_front(&Parts::answer_rpc, this));
        }
        for (const InterfaceConfig& config : settings.interfaces) {
            add_driver(config, config.name);
        }
        station.on_settled = [this] {
            keepsakes.watch();
            report_timer.set_by(station.stack.transport.now + report_interval);
        };
        publish();
    }

    void add_destinations(const Settings& settings) {
        const auto add = [this](Destination destination) {
            destination.identity = &station.identity;
            keepsakes.look_after(destination);
            return station.stack.add_destination(std::move(destination));
        };
        if (settings.respond_to_probes && settings.transport) {
            probe_responder = add(
                {.name = "rnstransport.probe", .proves = true, .announce_interval = probe_announce_interval});
        }
        if (mesh.admit) {
            add({.name = std::string(peering_name),
                 .announce_interval = peering_announce_interval,
                 .accept = [this] {
                     const auto conduit = std::make_shared<Conduit>();
                     return make_peering(station.stack, conduit, station.poster(),
                                         [this, conduit] { mesh.admit(conduit); });
                 }});
        }
    }

    void add_driver(InterfaceConfig config, std::string_view held_as) {
        const auto shared = std::make_shared<const InterfaceConfig>(std::move(config));
        if (shared->type == InterfaceType::mesh) {
            auto driver = std::make_unique<MeshDriver>(station.loop, station, shared, mesh.send);
            mesh_driver = driver.get();
            drivers.push_back(std::move(driver));
            for (const auto& [link, peer] : peers) {
                mesh_driver->add(link, peer);
            }
            return;
        }
        drivers.push_back(make_driver(station.loop, station, shared, [this, name = std::string(held_as)] {
            report_timer.set_by(Clock::now() + report_interval);
            return errands.ask(Errand::reticulum_interface, name).map([](Letter letter) {
                return std::move(letter.descriptor);
            });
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
        station.touch();
        InstanceFacts facts{started, probe_responder};
        for (const auto& driver : std::views::drop(drivers, 1)) {
            if (driver->is_server() || !driver->status.is_up) {
                facts.unattached.push_back({driver->config, driver->status.is_up});
            }
        }
        const std::size_t blackholes = station.stack.transport.blackholes.size();
        const std::size_t paths = station.stack.transport.paths.size();
        Bytes answer = answer_call(station.stack, facts, call);
        if (station.stack.transport.paths.size() != paths) {
            keepsakes.save_paths();
        }
        if (station.stack.transport.blackholes.size() != blackholes) {
            keepsakes.save_blackholes();
        }
        return answer;
    }

    Report publish() {
        const Transport& transport = station.stack.transport;
        Report fresh{transport.id,
                     station.identity.destination(name_hash(peering_name)),
                     probe_responder,
                     transport.setup.forwards,
                     transport.paths.size(),
                     transport.links().size(),
                     station.stack.link_count(),
                     transport.counters};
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
            row.volumes = station.volumes[driver->config->name];
        }
        const std::scoped_lock lock(mutex);
        return report = std::move(fresh);
    }

    [[nodiscard]] std::string list_paths() const {
        const Transport& transport = station.stack.transport;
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

    Errands& errands;
    Mesh mesh;
    const Instant started = Clock::now();
    Station station;
    Keepsakes keepsakes;
    Timer report_timer{station.loop, [this] { publish(); }};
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

Service::Service(const Settings& settings, Errands& errands, Mesh mesh) {
    KeyPair secrets = fetch_identity(errands);
    parts_ = std::make_unique<Parts>(settings, errands, std::move(mesh), secrets);
    sodium_memzero(secrets.data(), secrets.size());
}

void Service::start() {
    parts_->station.loop.start("reticulum");
}

void Service::stop() {
    parts_->station.loop.stop();
    parts_->station.stack.close_links("the router stops");
}

Service::~Service() {
    stop();
    parts_->keepsakes.save_paths();
}

void Service::set_interfaces(std::vector<InterfaceConfig> interfaces) {
    parts_->station.post([this, interfaces = std::move(interfaces)] { parts_->set_interfaces(interfaces); });
}

void Service::dial(const Hash& destination, std::shared_ptr<Conduit> conduit) {
    Station& station = parts_->station;
    station.post([&station, destination, conduit = std::move(conduit)] {
        station.stack.connect(destination, make_peering(station.stack, conduit, station.poster()));
    });
}

void Service::link_up(LinkId link, const PublicKey& key) {
    parts_->station.post([this, link, key] {
        const std::string& peer = parts_->peers[link] = format_address(address_of(key));
        parts_->mesh_driver != nullptr ? parts_->mesh_driver->add(link, peer) : void();
    });
}

void Service::link_down(LinkId link) {
    parts_->station.post([this, link] {
        parts_->peers.erase(link);
        parts_->mesh_driver != nullptr ? parts_->mesh_driver->remove(link) : void();
    });
}

void Service::receive(LinkId link, Bytes packet) {
    if (parts_->mesh_backlog >= max_mesh_backlog || packet.size() > 2048) {
        ++parts_->mesh_overflows;
        return;
    }
    ++parts_->mesh_backlog;
    parts_->station.post([this, link, packet = std::move(packet)] {
        --parts_->mesh_backlog;
        parts_->mesh_driver != nullptr ? parts_->mesh_driver->receive(link, packet) : void();
    });
}

Report Service::report() const {
    const std::scoped_lock lock(parts_->mutex);
    Report copy = parts_->report;
    copy.counters.drops[static_cast<std::size_t>(Drop::rate_limited)] += parts_->mesh_overflows;
    return copy;
}

void Service::fresh_report(std::function<void(const Report&)> done) {
    parts_->station.post([this, done = std::move(done)] { done(parts_->publish()); });
}

void Service::list_paths(std::function<void(std::string)> done) {
    parts_->station.post([this, done = std::move(done)] { done(parts_->list_paths()); });
}

}  // namespace xylem::rns

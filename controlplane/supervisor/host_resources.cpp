#include "controlplane/supervisor/host_resources.hpp"

#include <utility>

#include "common/address.hpp"
#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "drivers/os/in_use.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {

HostResources::HostResources(Config config, const Plan& plan) : config_(std::move(config)), plan_(plan) {
    retry_while_in_use([&] { lock_run_directory(); });
    ports_.emplace(config_, plan.cores.size());
    load_key();
    open_host_interface();  // Before the listeners, which may want its address.
    if (config_.group.is_on()) {
        group_.emplace(config_, control_.host_interface);
    }
    open_listeners();
    reticulum_.hold(config_, run_files_, new_state_);
    control_.config = effective_yaml(config_, Secrets::shown);
}

void HostResources::adopt(Config config) {
    auto segments = group_ ? group_->prepare(config.group.segments) : GroupResources::Segments();
    reticulum_.hold(config, run_files_, new_state_);
    keep_state();
    config_ = std::move(config);
    if (group_) {
        group_->adopt(std::move(segments));
    }
    control_.config = effective_yaml(config_, Secrets::shown);
}

void HostResources::open_host_interface() {
    if (config_.host_memif) {
        retry_while_in_use([&] { clear_socket_path(*config_.host_memif, run_files_); });
        run_files_.add(*config_.host_memif);
    } else if (config_.host_interface) {
        control_.host_interface = *config_.host_interface;
        host_mtu_ = wanted_host_mtu();
        host_queues_ = retry_while_in_use([&] {
            return create_tun(*config_.host_interface, plan_.cores.size(), host_mtu_, address_of(key_));
        });
        host_has_udp_gso_ = enable_udp_gso(host_queues_.front().get());
    }
}

std::size_t HostResources::wanted_host_mtu() const {
    return config_.host_mtu.value_or(automatic_host_mtu(ports_->smallest_mtu()));
}

void HostResources::follow_ports() {
    if (!links_.drain()) {
        return;
    }
    if (group_) {
        group_->follow_addresses();
    }
    if (const std::size_t mtu = wanted_host_mtu(); !host_queues_.empty() &&
                                                   std::exchange(host_mtu_, mtu) != mtu &&
                                                   set_interface_mtu(control_.host_interface, mtu)) {
        log(LogLevel::info, "the MTU of {} follows the ports to {}", control_.host_interface, mtu);
    }
}

void HostResources::lock_run_directory() {
    // Others may pass through to a socket, but cannot open the directory, and so cannot take its lock.
    run_files_.make_directory(config_.run_dir, 0711);
    run_lock_ = try_lock_directory(config_.run_dir);
    if (!run_lock_) {
        throw InUse(
            fmt::format("a router is already running with run_dir {}; stop it, or give this one its own "
                        "run_dir and state_dir",
                        config_.run_dir.string()));
    }
}

void HostResources::load_key() {
    const std::filesystem::path file = config_.key_file();
    new_state_.make_directory(config_.state_dir, 0700);
    if (!read_key_file(file) && create_key_file(file, SystemRandom().array<sizeof(SecretKey)>())) {
        new_state_.add(file);
        log(LogLevel::info, "made a new key in {}", file.string());
    }
    control_.seed = read_key_file(file).value();
    key_ = Identity(control_.seed).key();
    using std::filesystem::perms;
    if ((status(file).permissions() & perms::others_read) != perms::none) {
        log(LogLevel::warning, "others may read the key; run `chmod 600 {}`", file.string());
    }
}

// The one part of state_dir that the control plane may write to.
Descriptor HostResources::open_saved_state() {
    const std::filesystem::path path = config_.state_dir / "saved";
    new_state_.make_directory(path, 0700);
    Descriptor directory(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
    if (!directory || (plan_.user != geteuid() && fchown(directory.get(), plan_.user, plan_.group) != 0)) {
        fail_on_path("hand over", path);
    }
    return directory;
}

SupervisorReply HostResources::handle_request(SupervisorRequest request, const std::string& subject) {
    switch (request) {
        case SupervisorRequest::saved_state:
            return {"", open_saved_state()};
        case SupervisorRequest::reticulum_identity:
            return reticulum_.identity();
        case SupervisorRequest::reticulum_interface:
            return reticulum_.open(subject);
        case SupervisorRequest::site_routes:
            group_.value().change_routes(bytes_of(subject));
            return {};
        default:
            throw Failure("unknown request");
    }
}

void HostResources::open_listeners() {
    for (const PeerUri& uri : config_.listen) {
        control_.peer_listeners.push_back(uri.scheme != Scheme::rns
                                              ? open_listener("listen", service_address_of(uri), 0660)
                                              : Descriptor());
    }
    if (config_.metrics_listen) {
        control_.metrics_listener = open_listener("metrics.listen", *config_.metrics_listen, 0660);
    }
    if (config_.admin_listen) {
        control_.admin_listener = open_listener("admin.listen", *config_.admin_listen, 0660);
    }
    control_.control_socket = open_listener("run_dir", {.path = config_.control_socket()}, 0600);
}

Descriptor HostResources::open_listener(std::string_view key, const ServiceAddress& address, mode_t mode) {
    try {
        return retry_while_in_use([&] {
            return address.path.empty() ? listen_tcp(address.host, address.port)
                                        : listen_unix(address.path, mode, run_files_);
        });
    } catch (const Failure& failure) {
        throw Failure(fmt::format("{}: {}", key, failure.what()));
    }
}

void HostResources::reclaim_ports() {
    if (std::error_code ignored; config_.host_memif) {
        remove(*config_.host_memif, ignored);
    }
    remove_site_routes();
    ports_->reclaim();
}

PlaneSetup HostResources::plane_setup() const {
    PlaneSetup setup{.key = key_,
                     .user = plan_.user,
                     .group = plan_.group,
                     .log_level = config_.log_level,
                     .worker_count = plan_.cores.size(),
                     .spin = config_.idle == IdleMode::spin,
                     .huge_pages = !config_.huge_pages   ? HugePages::if_free
                                   : *config_.huge_pages ? HugePages::on
                                                         : HugePages::off,
                     .lane_port = config_.lane_port,
                     .max_packet = config_.host_mtu.value_or(max_host_mtu),
                     .queue_limit = config_.queue_limit,
                     .queue_total = config_.queue_total,
                     .discipline = config_.queue_discipline,
                     .rekey_interval = config_.rekey_interval};
    for (std::size_t i = 0; i < setup.worker_count; ++i) {
        setup.workers[i].core = plan_.cores[i];
    }
    ports_->describe(setup);
    if (config_.host_memif) {
        config_.host_memif->native().copy(setup.host_memif.data(), max_memif_path);
        setup.max_packet = std::min(setup.max_packet, max_shared_port_mtu);
    }
    if (group_) {
        group_->describe(setup);
    }
    return setup;
}

PlaneSetup HostResources::for_dataplane(PlaneSetup setup) const {
    for (std::size_t i = 0; i < host_queues_.size(); ++i) {
        setup.workers[i].host_queue = host_queues_[i].get();
    }
    setup.host_has_udp_gso = host_has_udp_gso_;
    ports_->add_descriptors(setup);
    if (group_) {
        group_->add_descriptors(setup);
    }
    return setup;
}

}  // namespace xylem

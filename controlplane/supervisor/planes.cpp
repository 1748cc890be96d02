#include "controlplane/supervisor/planes.hpp"

#include <sys/eventfd.h>
#include <sys/socket.h>

#include <csignal>

#include "common/crypto/random.hpp"
#include "controlplane/supervisor/reload.hpp"

namespace xylem {
namespace {

constexpr Duration start_time = 60s;
constexpr Duration stop_time = 3s;

}  // namespace

Planes::Planes(Signals& signals, HostResources& resources, const ServiceManager& manager,
               const std::filesystem::path& config_file)
    : signals_(signals),
      resources_(resources),
      manager_(manager),
      config_file_(config_file),
      dataplane_start_(SystemRandom().number() | 1U),
      workers_(resources.plane_setup().worker_count) {
    while (bells_.size() < 2 + 2 * workers_) {
        if (!bells_.emplace_back(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC))) {
            fail_with_errno("cannot make an eventfd");
        }
    }
}

Planes::~Planes() {
    for (const auto* plane : {&control_, &dataplane_}) {
        if (*plane) {
            (*plane)->ask_to_stop();
        }
    }
    wait_until(Clock::now() + stop_time,
               [&] { return (!control_ || control_->ended()) && (!dataplane_ || dataplane_->ended()); });
    for (const auto* plane : {&control_, &dataplane_}) {
        if (*plane && !(*plane)->ended()) {
            log(LogLevel::warning, "{} did not stop in time, and is killed", (*plane)->name());
        }
    }
}

PlaneSetup Planes::current_setup() const {
    PlaneSetup setup = resources_.plane_setup();
    setup.dataplane_start = dataplane_start_;
    setup.shared_memory = region_.fd();
    auto bell = bells_.begin();
    setup.control_bell = bell++->get();
    setup.fib_bell = bell++->get();
    for (WorkerSetup& worker : std::span(setup.workers).first(setup.worker_count)) {
        worker.worker_bell = bell++->get();
        worker.stream_bell = bell++->get();
    }
    return setup;
}

void Planes::start_dataplane(const std::filesystem::path& program) {
    const PlaneSetup setup = resources_.for_dataplane(current_setup());
    try {
        await_ready(dataplane_.emplace(program, setup, nullptr));
    } catch (const Failure& failure) {
        for (std::size_t port = 0; port < setup.port_count; ++port) {
            if (region_->ports[port].is_opening.load() &&
                resources_.ports().note_failure(port, failure.what())) {
                throw PortFailure(
                    fmt::format("port {}: {}", setup.ports[port].interface.data(), failure.what()));
            }
        }
        throw;
    }
    resources_.ports().note_all_open();
}

void Planes::start_control(const std::filesystem::path& program) {
    if (signals_.stop_requested()) {
        return;
    }
    ControlSetup& control = resources_.control_setup();
    control.dataplane_pid = dataplane_->pid();
    control_heartbeat_ = {};
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
        fail_with_errno("cannot make a socket pair");
    }
    supervisor_ = Descriptor(ends[0]);
    control.supervisor = Descriptor(ends[1]);
    control_.emplace(program, current_setup(), &control);
    control.supervisor = {};
    await_ready(*control_);
}

void Planes::watch() {
    const auto is_over = [&] {
        // It comes back as a supervisor request, so a signal and the command take one way.
        if (ended() == nullptr && control_ && signals_.take_reload_request()) {
            kill(control_->pid(), SIGHUP);
        }
        return signals_.stop_requested() || ended() != nullptr;
    };
    for (; !is_over(); wait_until(Clock::now() + 1s, is_over)) {
        check_heartbeats();
    }
    if (!signals_.stop_requested() && dataplane_->ended()) {
        throw Failure(dataplane_->exit_reason());
    }
}

void Planes::check_heartbeats() {
    if (control_heartbeat_.has_stopped(region_->handover.heartbeat.load())) {
        control_->kill_as_hung(hang_limit * 1s);
    }
    for (std::size_t worker = 0; worker < workers_; ++worker) {
        if (worker_heartbeats_[worker].has_stopped(
                region_->workers[worker].snapshot.load().at.time_since_epoch().count())) {
            dataplane_->kill_as_hung(hang_limit * 1s);
        }
    }
}

SupervisorReply Planes::handle_request(SupervisorRequest request, const std::string& subject) {
    if (request == SupervisorRequest::config_file) {
        return {config_file_};
    }
    if (request != SupervisorRequest::reload) {
        return resources_.handle_request(request, subject);
    }
    const ServiceManager::Reloading told(manager_);
    const Reloaded news = reload_config(config_file_, resources_);
    send_new_setup(dataplane_->reports(), resources_.for_dataplane(resources_.plane_setup()));
    return encode_reloaded(news);
}

void Planes::await_ready(const PlaneProcess& plane) {
    wait_until(Clock::now() + start_time,
               [&] { return signals_.stop_requested() || plane.ready() || ended() != nullptr; });
    if (!signals_.stop_requested() && !plane.ready()) {
        throw Failure((ended() != nullptr ? *ended() : plane).exit_reason());
    }
}

void Planes::wait_until(Instant deadline, const std::function<bool()>& done) {
    while (!done() && Clock::now() < deadline) {
        signals_.wait(deadline, {dataplane_ ? dataplane_->reports() : -1, control_ ? control_->reports() : -1,
                                 resources_.port_changes(), supervisor_.get()});
        if (supervisor_ && !serve_request(supervisor_, std::bind_front(&Planes::handle_request, this))) {
            supervisor_ = {};
        }
        resources_.follow_ports();
        for (auto* plane : {&dataplane_, &control_}) {
            if (*plane) {
                (*plane)->update();
            }
        }
    }
}

const PlaneProcess* Planes::ended() const noexcept {
    for (const auto* plane : {&dataplane_, &control_}) {
        if (*plane && (*plane)->ended()) {
            return &**plane;
        }
    }
    return nullptr;
}

}  // namespace xylem

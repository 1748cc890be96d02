// xylem-control: the event loop around a Node and its services.

#include <csignal>

#include "controlplane/daemon/metrics/metrics.hpp"
#include "controlplane/daemon/services.hpp"
#include "drivers/io/event_loop.hpp"
#include "drivers/os/sandbox.hpp"

namespace xylem {
namespace {

class Daemon {
public:
    Daemon(const PlaneSetup& setup, ControlSetup& launch)
        : bell_(loop_, Descriptor(setup.control_bell)),
          underlay_changes_(loop_, Descriptor(dup(underlay_.fd()))),
          node_(setup, launch, [this] { wake(); }) {
        if (launch.metrics_listener) {
            metrics_.emplace(loop_, std::move(launch.metrics_listener), metrics_pages(node_));
            node_.services.emplace_back("metrics", &metrics_->counters());
        }
        if (launch.admin_listener) {
            admin_.emplace(loop_, std::move(launch.admin_listener),
                           std::bind_front(serve_admin_request, std::ref(node_)));
            node_.services.emplace_back("admin", &admin_->counters());
        }
        control_.emplace(loop_, std::move(launch.control_socket),
                         std::bind_front(serve_control_request, std::ref(node_)));
        node_.services.emplace_back("control", &control_->counters());
    }

    void run() {
        when_readable(bell_, [this] { node_.handle_doorbell(); });
        if (node_.setup.port_count != 0) {
            when_readable(underlay_changes_, [this] {
                underlay_.drain();
                node_.handle_underlay_change();
            });
        }
        wake();
        loop_.run();
    }

private:
    // From any thread. Many calls make one step.
    void wake() {
        if (!step_posted_.exchange(true)) {
            loop_.post([this] {
                step_posted_ = false;
                step();
            });
        }
    }

    void step() { timer_.set(node_.step()); }

    void reload() {
        node_.reload([](const Reloader::Outcome&) {});  // The supervisor logs it.
    }

    void when_readable(Watch& source, const Callback& handle) {
        source.await_readable([this, &source, handle] {
            handle();
            step();
            when_readable(source, handle);
        });
    }

    EventLoop loop_;
    SignalWatch stop_signal_{loop_, SIGTERM, [this] { loop_.stop(); }};
    SignalWatch reload_signal_{loop_, SIGHUP, [this] { reload(); }};
    Timer timer_{loop_, [this] { wake(); }};
    Watch bell_;
    NetlinkWatch underlay_{NetlinkWatch::Subject::next_hops};
    Watch underlay_changes_;
    std::atomic<bool> step_posted_ = false;
    Node node_;
    std::optional<HttpServer> metrics_;
    std::optional<JsonServer> admin_;
    std::optional<JsonServer> control_;
};

}  // namespace
}  // namespace xylem

int main() {
    try {
        const xylem::PlaneSetup setup = xylem::receive_plane_setup();
        xylem::ControlSetup launch = xylem::receive_control_setup();
        xylem::start_log("control", setup.log_level);
        xylem::drop_privileges(setup);
        xylem::enter_sandbox();
        xylem::Daemon daemon(setup, launch);
        xylem::report_ready();
        daemon.run();
    } catch (const std::exception& failure) {
        xylem::report_failure(failure.what());
        return 1;
    }
}

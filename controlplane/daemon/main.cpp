// xylem-control: the event loop around a Node and its services.

// Boost 1.81's Asio needs <utility> first.
// clang-format off
#include <utility>
// clang-format on

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

#include "controlplane/daemon/metrics/metrics.hpp"
#include "controlplane/daemon/services.hpp"
#include "drivers/os/sandbox.hpp"

namespace xylem {
namespace {

namespace asio = boost::asio;

class Daemon {
public:
    Daemon(const PlaneSetup& setup, ControlSetup& launch)
        : bell_(io_, setup.control_bell),
          underlay_changes_(io_, dup(underlay_.fd())),
          node_(setup, launch, [this] { wake(); }) {
        if (launch.metrics_listener) {
            metrics_.emplace(io_, std::move(launch.metrics_listener), metrics_pages(node_));
            node_.services.emplace_back("metrics", &metrics_->counters());
        }
        if (launch.admin_listener) {
            admin_.emplace(io_, std::move(launch.admin_listener),
                           std::bind_front(serve_admin_request, std::ref(node_)));
            node_.services.emplace_back("admin", &admin_->counters());
        }
        control_.emplace(io_, std::move(launch.control_socket),
                         std::bind_front(serve_control_request, std::ref(node_)));
        node_.services.emplace_back("control", &control_->counters());
    }

    void run() {
        stop_signal_.async_wait([this](boost::system::error_code, int) { io_.stop(); });
        reload_at_signal();
        when_readable(bell_, [this] { node_.handle_doorbell(); });
        if (node_.setup.port_count != 0) {
            when_readable(underlay_changes_, [this] {
                underlay_.drain();
                node_.handle_underlay_change();
            });
        }
        wake();
        io_.run();
    }

private:
    // From any thread. Many calls make one step.
    void wake() {
        if (!step_posted_.exchange(true)) {
            asio::post(io_, [this] {
                step_posted_ = false;
                step();
            });
        }
    }

    void reload_at_signal() {
        reload_signal_.async_wait([this](boost::system::error_code, int) {
            node_.reload([](const Reloader::Outcome&) {});  // The supervisor logs it.
            reload_at_signal();
        });
    }

    void step() {
        const Instant deadline = node_.step();
        if (deadline != timer_.expiry() || deadline <= Clock::now()) {
            timer_.expires_at(deadline);
            timer_.async_wait([this](boost::system::error_code cancelled) {
                if (!cancelled) {
                    wake();
                }
            });
        }
    }

    void when_readable(asio::posix::stream_descriptor& source, const std::function<void()>& handle) {
        source.async_wait(asio::posix::stream_descriptor::wait_read,
                          [this, &source, handle](boost::system::error_code) {
                              handle();
                              step();
                              when_readable(source, handle);
                          });
    }

    asio::io_context io_{1};
    asio::signal_set stop_signal_{io_, SIGTERM};
    asio::signal_set reload_signal_{io_, SIGHUP};
    asio::steady_timer timer_{io_};
    asio::posix::stream_descriptor bell_;
    NetlinkWatch underlay_{NetlinkWatch::Subject::next_hops};
    asio::posix::stream_descriptor underlay_changes_;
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

#pragma once

#include <list>

#include "common/shm/region.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/daemon/captures.hpp"
#include "controlplane/daemon/graceful_restart.hpp"
#include "controlplane/daemon/lane_paths.hpp"
#include "controlplane/daemon/reloader.hpp"
#include "controlplane/daemon/site_routes.hpp"
#include "controlplane/peering/streams/streams.hpp"
#include "controlplane/reticulum/service/service.hpp"
#include "controlplane/router/router.hpp"
#include "drivers/os/plane.hpp"
#include "drivers/service/limits.hpp"

namespace xylem {

using Services = std::vector<std::pair<std::string_view, const ServiceCounters*>>;

// A Router joined to the streams, the workers and the kernel. It has no loop of its own: it calls `wake`,
// from any thread, when step() should run, and step() says when it should run at the latest.
class Node {
public:
    static constexpr Duration inquiry_patience = 6s;

    Node(const PlaneSetup& plane_setup, ControlSetup& control_setup, std::function<void()> wake);
    ~Node();

    Instant step();
    // From any thread. It runs at the next step.
    void post(std::function<void()> work);
    void handle_doorbell() { workers_.woken(); }
    void handle_underlay_change() { underlay_changed_ = true; }

    // Has the supervisor read the file again, and applies the result. The tree goes on meanwhile.
    void reload(Reloader::Done done) { reloader_.request(std::move(done)); }
    [[nodiscard]] const std::string& config_file() const noexcept { return config_file_; }

    // For commands. What they cause happens at the next step.
    Router& command_router();
    void look_up(const PublicKey& target, std::function<void(const LookupEnded&)> done);
    // `done` gets nothing if no answer comes in time.
    void inquire(const PublicKey& key, Inquiry subject, std::function<void(const std::optional<Bytes>&)> done,
                 Duration patience = inquiry_patience, ByteView body = {});

    [[nodiscard]] const Router& router() const noexcept { return router_; }
    [[nodiscard]] const Workers& workers() const noexcept { return workers_; }
    [[nodiscard]] const LanePaths& lane_paths() const noexcept { return lane_paths_; }
    [[nodiscard]] const std::optional<SiteRoutes>& site_routes() const noexcept { return site_routes_; }
    [[nodiscard]] const SharedMemory& memory() const noexcept { return *region_; }
    [[nodiscard]] std::span<const WorkerArea> worker_areas() const noexcept {
        return std::span(region_->workers).first(setup.worker_count);
    }
    [[nodiscard]] std::size_t host_mtu() const;
    // Null if the config has no use for one.
    [[nodiscard]] rns::Service* reticulum() const noexcept { return reticulum_.get(); }
    Captures& captures() noexcept { return captures_; }
    Streams& streams() noexcept { return streams_; }
    [[nodiscard]] const Streams& streams() const noexcept { return streams_; }

    const PlaneSetup& setup;
    const ControlSetup& launch;
    Config config;  // It changes at a reload.
    const Instant started = Clock::now();
    Services services;

private:
    struct Lookup {
        PublicKey target;
        std::function<void(const LookupEnded&)> done;
    };
    struct Question {
        PublicKey key;
        Inquiry subject;
        Instant deadline;
        std::function<void(const std::optional<Bytes>&)> done;
        Bytes body;
    };

    void carry_out(const AcceptLink& action) { streams_.accept(action.link, action.port); }
    void carry_out(const CloseLink& action) { streams_.close(action.link, action.reason); }
    void carry_out(SendOnLink& action) { streams_.send(action.link, action.type, std::move(action.body)); }
    void carry_out(const PublishLane& action) { lane_paths_.update(action); }
    void carry_out(const PublishPeer& action);
    void carry_out(const PublishFace& action) { workers_.tables().publish(action.face, action.entry); }
    void carry_out(FibUpdate& action) { site_routes_->add(std::move(action)); }
    void carry_out(const PublishSession& action) { workers_.tables().publish(action.slot, action.entry); }
    void carry_out(const PublishForwarding& action) { workers_.tables().publish(action.table); }
    void carry_out(const CommandWorker& action) { workers_.command(action); }
    void carry_out(const LookupEnded& action);
    void carry_out(const InquiryAnswered& action);
    void carry_out(const Notice& action);
    void act();
    void apply(const Reloaded& news);
    void start_reticulum();
    Instant tend_underlay(Instant now);
    std::unique_ptr<rns::Service> make_reticulum();
    // False if the router needs it too.
    bool give_to_reticulum(StreamEvent& event);

    std::function<void()> wake_;
    Identity identity_;
    SystemRandom random_;
    Region region_;
    Workers workers_;
    LanePaths lane_paths_;
    Captures captures_{*region_, setup.worker_count};
    Router router_;
    GracefulRestart restart_{*region_, router_};
    std::list<Lookup> lookups_;
    std::list<Question> questions_;  // By deadline.
    bool underlay_changed_ = false;
    Instant underlay_read_ = Clock::now();
    Duration underlay_pause_{};
    RateLimit notices_{1s, 50};
    std::mutex posted_mutex_;
    std::vector<std::function<void()>> posted_;
    SupervisorClient supervisor_;
    std::string config_file_;
    Reloader reloader_;
    std::optional<SiteRoutes> site_routes_;
    std::unique_ptr<rns::Service> reticulum_;
    Streams streams_;  // Last: its threads use the rest.
};

}  // namespace xylem

#include "controlplane/daemon/node.hpp"

#include <nlohmann/json.hpp>
#include <sodium.h>

namespace xylem {
namespace {

// Without any change, so that a neighbour which did not answer is asked for again.
constexpr Duration underlay_refresh_interval = 5s;
constexpr Duration heartbeat_interval = 1s;

std::string nodeinfo_of(const Config& config) {
    nlohmann::json info = nlohmann::json::parse(config.nodeinfo);
    if (!config.nodeinfo_privacy) {
        info.update({{"buildname", "xylem"},
                     {"buildversion", XYLEM_VERSION},
                     {"buildplatform", "linux"},
                     {"buildarch", "amd64"}});
    }
    const std::string text = info.dump();
    return text.size() <= max_nodeinfo_size ? text : config.nodeinfo;
}

// With each segment at the number that the supervisor gave it.
GroupSettings group_settings(const Config& config, const std::vector<SegmentId>& ids) {
    GroupSettings group = config.group;
    group.name = config.name;
    group.segments.assign(ids.size(), {});
    for (const SegmentConfig& segment : config.group.segments) {
        group.segments.at(std::ranges::find(ids, segment_id(segment.name)) - ids.begin()) = segment;
    }
    while (!group.segments.empty() && group.segments.back().name.empty()) {
        group.segments.pop_back();
    }
    return group;
}

DialReticulum dial_through(rns::Service& reticulum) {
    return [&reticulum](const PeerUri& uri, std::shared_ptr<Pipe> pipe) {
        reticulum.dial(uri.destination, std::move(pipe));
    };
}

RouterSettings router_settings(const PlaneSetup& setup, const Config& config) {
    return {.core = {.dataplane_start = setup.dataplane_start,
                     .workers = static_cast<std::uint8_t>(setup.worker_count),
                     .lane_port = setup.port_count != 0 ? setup.lane_port : std::uint16_t{0},
                     .rekey_interval = setup.rekey_interval,
                     .lane_cover = config.lane_cover},
            .session_password = config.session_password,
            .nodeinfo = nodeinfo_of(config),
            .routing = {config.lookup, config.dht, config.dht_seeds},
            .group = group_settings(config, setup.segment_ids())};
}

StreamsConfig streams_config(const Config& config, ControlSetup& launch, rns::Service* reticulum) {
    StreamsConfig streams{{}, config.peers, config.allowed_keys, config.multicast};
    if (reticulum != nullptr) {
        streams.dial_reticulum = dial_through(*reticulum);
    }
    for (std::size_t i = 0; i < config.listen.size(); ++i) {
        streams.listeners.push_back({config.listen[i], std::move(launch.peer_listeners.at(i))});
    }
    return streams;
}

}  // namespace

Node::Node(const PlaneSetup& plane_setup, ControlSetup& control_setup, std::function<void()> wake)
    : setup(plane_setup),
      launch(control_setup),
      config(read_effective_config(control_setup.config)),
      wake_(std::move(wake)),
      identity_(control_setup.seed),
      region_(Region::attach(Descriptor(setup.shared_memory))),
      workers_(setup, *region_),
      lane_paths_(setup, config, *region_, workers_),
      router_(identity_, random_, router_settings(setup, config), Clock::now(),
              std::chrono::system_clock::now()),
      supervisor_(std::move(control_setup.supervisor)),
      config_file_(supervisor_.require(SupervisorRequest::config_file).text),
      reloader_(supervisor_, std::bind_front(&Node::post, this), std::bind_front(&Node::apply, this)),
      reticulum_(make_reticulum()),
      streams_(identity_, setup, *region_, streams_config(config, control_setup, reticulum_.get()), wake_) {
    sodium_memzero(control_setup.seed.data(), control_setup.seed.size());
    restart_.take_over(workers_, lane_paths_);
    if (router_.group() != nullptr) {
        site_routes_.emplace(setup, region_->group, supervisor_, launch.host_interface, config.peers);
    }
    if (reticulum_) {
        reticulum_->start();
    }
    act();  // What was taken over is in the tables before any command can see it.
}

Node::~Node() {
    if (reticulum_) {
        reticulum_->stop();
    }
}

std::unique_ptr<rns::Service> Node::make_reticulum() {
    rns::Service::Mesh mesh{
        [this](LinkId link, Bytes packet) { streams_.send(link, FrameType::reticulum, std::move(packet)); }};
    if (config.listens_on_reticulum()) {
        mesh.admit = [this](std::shared_ptr<Pipe> pipe) { streams_.admit(std::move(pipe)); };
    }
    return config.uses_reticulum()
               ? std::make_unique<rns::Service>(config.reticulum, supervisor_, std::move(mesh))
               : nullptr;
}

void Node::apply(const Reloaded& news) {
    const Config old = std::exchange(config, read_effective_config(news.config));
    set_log_level(config.log_level);
    router_.set_nodeinfo(nodeinfo_of(config));
    if (Group* group = router_.group()) {
        group->reconfigure(group_settings(config, news.segment_ids));
        site_routes_->set_configured_peers(config.peers);
    }
    reticulum_ ? reticulum_->set_interfaces(config.reticulum.interfaces) : start_reticulum();
    if (config.allowed_keys != old.allowed_keys) {
        streams_.allow_only(config.allowed_keys);
    }
    streams_.change_peers(old.peers, config.peers);
    router_.end_held_peerings([&](const Peering& peering) {
        const auto dials = [&](const Config& whose) {
            return std::ranges::any_of(
                whose.peers, [&](const PeerConfig& peer) { return peer.uri.display == peering.uri; });
        };
        const bool is_barred = config.allowed_keys != old.allowed_keys && !config.allowed_keys.empty() &&
                               std::ranges::count(config.allowed_keys, peering.key) == 0;
        return !dials(config) && (dials(old) || is_barred);
    });
}

void Node::start_reticulum() {
    if (reticulum_ = make_reticulum(); !reticulum_) {
        return;
    }
    reticulum_->start();
    streams_.use_reticulum(dial_through(*reticulum_));
    for (const auto& [port, peering] : router_.peerings().all()) {
        for (StreamEvent up : peering.links) {
            give_to_reticulum(up);
        }
    }
}

bool Node::give_to_reticulum(StreamEvent& event) {
    if (const auto* up = std::get_if<LinkUp>(&event); up != nullptr && up->sealed && !up->is_slow()) {
        reticulum_->link_up(up->link, up->key);
    } else if (const auto* down = std::get_if<LinkDown>(&event)) {
        reticulum_->link_down(down->link);
    } else if (auto* frame = std::get_if<LinkFrame>(&event);
               frame != nullptr && frame->type == FrameType::reticulum) {
        reticulum_->receive(frame->link, std::move(frame->body));
        return true;
    }
    return false;
}

void Node::post(std::function<void()> work) {
    const std::scoped_lock lock(posted_mutex_);
    posted_.push_back(std::move(work));
    wake_();
}

void Node::act() {
    router_.handle_timeout();
    while (auto output = router_.poll()) {
        restart_.note(*output);
        std::visit([this](auto& each) { carry_out(each); }, *output);
    }
}

Instant Node::step() {
    const Instant now = Clock::now();
    router_.set_time(now, std::chrono::system_clock::now());
    std::unique_lock lock(posted_mutex_);
    const auto posted = std::exchange(posted_, {});
    lock.unlock();
    for (const auto& work : posted) {
        work();
    }
    for (StreamEvent& event : streams_.take_events()) {
        if (!reticulum_ || !give_to_reticulum(event)) {
            router_.handle(event);
        }
    }
    workers_.take_events([this](const RingMessage<WorkerEvent>& event) { router_.handle(event); });
    act();
    region_->handover.heartbeat.advance();
    const Instant underlay_due = tend_underlay(now);
    workers_.flush();
    const Instant routes_due = site_routes_ ? site_routes_->flush(router_.peerings(), now) : never;

    for (; !questions_.empty() && questions_.front().deadline <= now; questions_.pop_front()) {
        questions_.front().done(std::nullopt);
    }
    if (!workers_.prepare_to_sleep()) {
        wake_();
    }
    return std::min({router_.next_deadline(), underlay_due, routes_due, restart_.keep_checkpoint(now),
                     now + heartbeat_interval, questions_.empty() ? never : questions_.front().deadline});
}

Instant Node::tend_underlay(Instant now) {
    if (setup.port_count == 0) {
        return never;
    }
    const auto due = [this] {
        return underlay_read_ + underlay_pause_ + (underlay_changed_ ? 0s : underlay_refresh_interval);
    };
    if (now >= due()) {
        const Instant start = Clock::now();
        lane_paths_.refresh();
        underlay_changed_ = false;
        underlay_read_ = Clock::now();
        // However many lanes there are and however busy the kernel's tables, this takes 2% of our time.
        underlay_pause_ = std::clamp<Duration>(50 * (underlay_read_ - start), 20ms, 2s);
    }
    return due();
}

std::size_t Node::host_mtu() const {
    const unsigned index = if_nametoindex(launch.host_interface.c_str());
    const auto link = index != 0 ? Netlink().link(index) : std::nullopt;
    return link ? link->mtu : setup.max_packet;
}

Router& Node::command_router() {
    router_.set_time(Clock::now(), std::chrono::system_clock::now());
    wake_();
    return router_;
}

void Node::look_up(const PublicKey& target, std::function<void(const LookupEnded&)> done) {
    lookups_.push_back({target, std::move(done)});
    command_router().look_up(target);
}

void Node::inquire(const PublicKey& key, Inquiry subject,
                   std::function<void(const std::optional<Bytes>&)> done, Duration patience, ByteView body) {
    const Instant deadline = Clock::now() + patience;
    questions_.insert(std::ranges::upper_bound(questions_, deadline, {}, &Question::deadline),
                      {key, subject, deadline, std::move(done), to_bytes(body)});
    command_router().inquire(key, subject, body);
}

void Node::carry_out(const PublishPeer& action) {
    workers_.tables().publish(action.port, action.entry);
    if (site_routes_) {
        site_routes_->note_peers_changed();
    }
}

void Node::carry_out(const LookupEnded& action) {
    const std::array targets =
        action.coords ? targets_of(action.key) : std::array{action.key, action.key, action.key};
    lookups_.remove_if([&](const Lookup& lookup) {
        const bool ended = std::find(targets.begin(), targets.end(), lookup.target) != targets.end();
        if (ended) {
            lookup.done(action);
        }
        return ended;
    });
}

void Node::carry_out(const InquiryAnswered& action) {
    questions_.remove_if([&](const Question& question) {
        const bool answered = question.key == action.from && question.subject == action.subject &&
                              (action.subject != Inquiry::self || may_answer(action.body, question.body));
        if (answered) {
            question.done(action.body);
        }
        return answered;
    });
}

void Node::carry_out(const Notice& action) {
    if (notices_.allow(Clock::now())) {
        write_log(action.level, action.text);
    }
}

}  // namespace xylem

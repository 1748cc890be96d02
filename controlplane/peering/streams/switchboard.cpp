#include "controlplane/peering/streams/switchboard.hpp"

#include "common/address.hpp"

namespace xylem {

Switchboard::Switchboard(StreamContext& shared, SharedMemory& memory)
    : context(shared), loads_(shared.setup.worker_count) {
    last_link_ =
        static_cast<LinkId>(context.random.number());  // Frames for an earlier life's links may still come.
    for (std::size_t worker = 0; worker < loads_.size(); ++worker) {
        threads_.push_back(std::make_unique<StreamThread>(context, memory.workers[worker],
                                                          static_cast<std::uint8_t>(worker)));
    }
}

void Switchboard::stop() {
    loop.stop();
    for (const auto& thread : threads_) {
        thread->stop();
    }
}

bool Switchboard::has_link(const PublicKey& key, const std::string& interface) const {
    return std::ranges::any_of(lines_, [&](const auto& entry) {
        return entry.second.key == key && entry.second.origin->peer.interface == interface;
    });
}

// The number names the thread, which is the one with the fewest connections.
LinkId Switchboard::next_link() {
    const auto thread = static_cast<std::size_t>(std::ranges::min_element(loads_) - loads_.begin());
    do {
        ++last_link_;
    } while (last_link_ == 0 || last_link_ % loads_.size() != thread || lines_.contains(last_link_));
    ++loads_[thread];
    return last_link_;
}

LinkId Switchboard::connect(Medium medium, std::shared_ptr<const Origin> origin, std::string uri,
                            Observer observer) {
    const LinkId link = next_link();
    lines_.emplace(link, Line{origin, uri, std::move(observer)});
    thread_of(link).adopt(
        {link, std::move(medium), std::move(origin), std::move(uri),
         [this, link](const PublicKey& key) { loop.post([this, link, key] { handle_accepted(link, key); }); },
         [this, link](const Ending& ending) {
             loop.post([this, link, ending] { handle_ended(link, ending); });
         }});
    return link;
}

void Switchboard::hang_up(LinkId link, const std::string& reason, void (Connection::*how)(std::string)) {
    if (const auto line = lines_.find(link); line != lines_.end()) {
        line->second.observer = {};
        thread_of(link).with_link(link, [reason, how](Connection& connection) { (connection.*how)(reason); });
    }
}

void Switchboard::handle_accepted(LinkId link, const PublicKey& key) {
    Line& line = lines_.at(link);
    line.key = key;
    note(line, "is up");
    if (line.observer.accepted) {
        line.observer.accepted(link, key);
    }
}

void Switchboard::handle_ended(LinkId link, const Ending& ending) {
    const Line line = std::move(lines_.extract(link).mapped());
    --loads_[link % loads_.size()];
    note(line, "is down: " + ending.reason);
    if (line.observer.ended) {
        line.observer.ended(link, ending);
    }
}

void Switchboard::note(const Line& line, std::string_view what) {
    if (line.key && notes_.allow(Clock::now())) {
        log(LogLevel::info, "the stream {} {} ({}) {}", line.origin->inbound ? "from" : "to",
            format_address(address_of(*line.key)), line.uri, what);
    }
}

}  // namespace xylem

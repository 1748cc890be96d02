#include "controlplane/peering/streams/connection_manager.hpp"

#include "common/address.hpp"

namespace xylem {

ConnectionManager::ConnectionManager(StreamContext& shared, SharedMemory& memory)
    : context(shared), loads_(shared.setup.worker_count) {
    last_link_ =
        static_cast<LinkId>(context.random.number());  // Frames for an earlier run's links may still come.
    for (std::size_t worker = 0; worker < loads_.size(); ++worker) {
        threads_.push_back(std::make_unique<StreamThread>(context, memory.workers[worker],
                                                          static_cast<std::uint8_t>(worker)));
    }
}

void ConnectionManager::stop() {
    loop.stop();
    for (const auto& thread : threads_) {
        thread->stop();
    }
}

bool ConnectionManager::has_link(const PublicKey& key, const std::string& interface) const {
    return std::ranges::any_of(entries_, [&](const auto& entry) {
        return entry.second.key == key && entry.second.origin->peer.interface == interface;
    });
}

// The number names the thread, which is the one with the fewest connections.
LinkId ConnectionManager::next_link() {
    const auto thread = static_cast<std::size_t>(std::ranges::min_element(loads_) - loads_.begin());
    do {
        ++last_link_;
    } while (last_link_ == 0 || last_link_ % loads_.size() != thread || entries_.contains(last_link_));
    ++loads_[thread];
    return last_link_;
}

LinkId ConnectionManager::connect(Medium medium, std::shared_ptr<const Origin> origin, std::string uri,
                                  Observer observer) {
    const LinkId link = next_link();
    entries_.emplace(link, Entry{origin, uri, std::move(observer)});
    thread_of(link).adopt(
        {link, std::move(medium), std::move(origin), std::move(uri),
         [this, link](const PublicKey& key) { loop.post([this, link, key] { handle_accepted(link, key); }); },
         [this, link](const Ending& ending) {
             loop.post([this, link, ending] { handle_ended(link, ending); });
         }});
    return link;
}

void ConnectionManager::disconnect(LinkId link, const std::string& reason,
                                   void (Connection::*how)(std::string)) {
    if (const auto entry = entries_.find(link); entry != entries_.end()) {
        entry->second.observer = {};
        thread_of(link).with_link(link, [reason, how](Connection& connection) { (connection.*how)(reason); });
    }
}

void ConnectionManager::handle_accepted(LinkId link, const PublicKey& key) {
    Entry& entry = entries_.at(link);
    entry.key = key;
    note(entry, "is up");
    if (entry.observer.accepted) {
        entry.observer.accepted(link, key);
    }
}

void ConnectionManager::handle_ended(LinkId link, const Ending& ending) {
    const Entry entry = std::move(entries_.extract(link).mapped());
    --loads_[link % loads_.size()];
    note(entry, "is down: " + ending.reason);
    if (entry.observer.ended) {
        entry.observer.ended(link, ending);
    }
}

void ConnectionManager::note(const Entry& entry, std::string_view what) {
    if (entry.key && notes_.allow(Clock::now())) {
        log(LogLevel::info, "the stream {} {} ({}) {}", entry.origin->inbound ? "from" : "to",
            format_address(address_of(*entry.key)), entry.uri, what);
    }
}

}  // namespace xylem

#pragma once

#include <map>

#include "common/rate_limit.hpp"
#include "controlplane/peering/streams/stream_thread.hpp"

namespace xylem {

// Gives each connected socket a link number and a stream thread. It runs on the thread that listens and
// dials.
class ConnectionManager {
public:
    static constexpr std::size_t max_connections = 2 * max_peers;

    struct Observer {
        std::function<void(LinkId, const PublicKey&)> accepted;
        std::function<void(LinkId, const Ending&)> ended;
    };

    ConnectionManager(StreamContext& shared, SharedMemory& memory);
    ConnectionManager(const ConnectionManager&) = delete;
    ConnectionManager& operator=(const ConnectionManager&) = delete;
    ~ConnectionManager() { stop(); }

    void stop();

    [[nodiscard]] bool is_full() const noexcept { return entries_.size() >= max_connections; }
    [[nodiscard]] bool has_link(const PublicKey& key, const std::string& interface) const;

    LinkId connect(Medium medium, std::shared_ptr<const Origin> origin, std::string uri, Observer observer);
    // The observer hears no more of it.
    void disconnect(LinkId link, const std::string& reason,
                    void (Connection::*how)(std::string) = &Connection::end);

    // These two are for any thread.
    [[nodiscard]] StreamThread& thread_of(LinkId link) const { return *threads_[link % threads_.size()]; }
    [[nodiscard]] std::span<const std::unique_ptr<StreamThread>> threads() const noexcept { return threads_; }

    StreamContext& context;
    EventLoop loop;

private:
    struct Entry {
        std::shared_ptr<const Origin> origin;
        std::string uri;
        Observer observer;
        std::optional<PublicKey> key;  // Once it is accepted.
    };

    LinkId next_link();
    void handle_accepted(LinkId link, const PublicKey& key);
    void handle_ended(LinkId link, const Ending& ending);
    void note(const Entry& entry, std::string_view what);

    std::vector<std::unique_ptr<StreamThread>> threads_;
    std::vector<std::size_t> loads_;
    std::map<LinkId, Entry> entries_;
    LinkId last_link_ = 0;
    RateLimit notes_{1s, 100};
};

}  // namespace xylem

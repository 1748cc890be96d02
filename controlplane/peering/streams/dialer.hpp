#pragma once

#include "controlplane/peering/streams/connection_manager.hpp"
#include "controlplane/peering/streams/redial_policy.hpp"
#include "drivers/stream/connector.hpp"

namespace xylem {

// Keeps a link to one peer. Destroying it closes the link.
class Dialer {
public:
    enum class Persistence : std::uint8_t { once, forever };

    Dialer(ConnectionManager& manager, const PeerConfig& peer, Persistence persistence);
    Dialer(const Dialer&) = delete;
    Dialer& operator=(const Dialer&) = delete;
    ~Dialer();

    // Gives up the link or the attempt, and dials at once.
    void redial();
    // Takes its cost and its rate.
    void set_terms(const PeerConfig& changed);

    [[nodiscard]] const PeerConfig& peer() const noexcept { return origin_->peer; }
    // 0 unless a socket is connected.
    [[nodiscard]] LinkId link() const noexcept { return link_; }
    [[nodiscard]] bool is_up() const noexcept { return up_since_ != never; }
    [[nodiscard]] bool is_waiting() const noexcept { return link_ == 0 && !connector_; }
    [[nodiscard]] LinkStatus down_status() const;

private:
    void dial();
    void handle_socket(Connector::Result socket);
    void connect(Medium medium);
    void handle_ending(const Ending& ending);

    ConnectionManager& manager_;
    std::shared_ptr<const Origin> origin_;
    Persistence persistence_;
    RedialPolicy redials_;
    Timer timer_;
    std::optional<Connector> connector_;
    LinkId link_ = 0;
    Instant up_since_ = never;
    Ending last_;
    Instant ended_at_;
};

}  // namespace xylem

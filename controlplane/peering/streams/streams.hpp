#pragma once

#include <functional>
#include <memory>

#include "common/crypto/identity.hpp"
#include "common/descriptor.hpp"
#include "common/plane_setup.hpp"
#include "controlplane/peering/streams/events.hpp"
#include "controlplane/peering/streams/status.hpp"
#include "drivers/io/pipe.hpp"
#include "drivers/stream/peer_uri.hpp"

namespace xylem {

struct SharedMemory;

struct StreamListener {
    PeerUri uri;
    Descriptor socket;  // Bound and listening. Empty for rns://.
};

// Runs on any thread.
using DialReticulum = std::function<void(const PeerUri&, std::shared_ptr<Pipe>)>;

struct StreamsConfig {
    std::vector<StreamListener> listeners;
    std::vector<PeerConfig> peers;
    std::vector<PublicKey> allowed_keys;  // For inbound links. Empty allows all.
    std::vector<MulticastConfig> multicast;
    DialReticulum dial_reticulum;  // Without it, rns:// cannot be dialled.
};

// Listens, dials and carries the frames of all links, on one thread for each worker and one that accepts,
// redials and discovers. Frames for workers cross the rings; the rest become events.
//
// Any thread may call in. A call that names a link which has gone does nothing.
class Streams {
public:
    using Outcome = tl::expected<void, std::string>;

    // Starts the threads, which inherit the caller's signal mask. `wake` is called on one of them, or inside
    // take_events(), when there are events to take; it must not block or call back. Throws a Failure.
    Streams(const Identity& identity, const PlaneSetup& setup, SharedMemory& memory, StreamsConfig config,
            std::function<void()> wake);
    ~Streams();

    // A bounded batch, in which the links have taken turns. If it leaves any, `wake` is called again.
    std::vector<StreamEvent> take_events();

    // Answer each LinkUp with accept() or close(). No frame is passed on before accept().
    void accept(LinkId link, TreePort port);
    void close(LinkId link, std::string reason);
    void send(LinkId link, FrameType type, Bytes body);
    // Renews the keys of every sealed stream.
    void rekey();

    // A link that has come to the rns:// listener.
    void admit(std::shared_ptr<Pipe> pipe);

    // A configured peer is named by its URI's identity and its interface.
    Outcome add_peer(const PeerConfig& peer);
    // Closes its link too.
    Outcome remove_peer(const PeerConfig& peer);
    // Closes its link, if it has one, and dials at once.
    Outcome redial_peer(const PeerConfig& peer);
    // Dials at once every configured peer that is down.
    void redial_all();

    // For a reload. A link stays up unless its URI has changed or gone, or its key is no longer allowed.
    void change_peers(const std::vector<PeerConfig>& before, const std::vector<PeerConfig>& after);
    void allow_only(const std::vector<PublicKey>& keys);
    void use_reticulum(DialReticulum dial);

    [[nodiscard]] std::vector<LinkStatus> status() const;
    [[nodiscard]] std::vector<MulticastStatus> multicast_status() const;
    [[nodiscard]] StreamCounters counters() const;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace xylem

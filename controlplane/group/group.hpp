#pragma once

#include "controlplane/group/faces.hpp"
#include "controlplane/group/neighbours.hpp"

namespace xylem {

// One router's part in its group: neighbours, faces, the RIB, and the routing protocols between them.
class Group {
public:
    // The references must outlive it.
    Group(const Signer& signer, Random& random, const SessionHashes& sessions, GroupSettings settings,
          Instant now, WallTime wall);
    ~Group();

    void set_time(Instant now, WallTime wall) noexcept;

    // The password, the hello interval and the size of the table must stay as they are.
    void reconfigure(GroupSettings settings);

    // Empty when the peering has ended.
    void set_peer(const PublicKey& key, const std::optional<GroupPeer>& peer);
    void handle_session_ready(const PublicKey& key) { neighbours_.handle_session_ready(key); }
    // `message` starts with its Content.
    void handle_message(const PublicKey& from, ByteView message);

    // False for a name that no protocol has. `static` always runs from the start.
    bool start_protocol(std::string_view name);
    void stop_protocol(std::string_view name);
    // The name of the protocol that this origin is kept for, if any.
    static std::string_view protocol_of(Origin origin) noexcept;

    void handle_timeout() noexcept { is_settled_ = false; }
    std::optional<GroupOutput> poll();
    [[nodiscard]] Instant next_deadline() const noexcept;

    // To change routes in. The next poll() commits them.
    [[nodiscard]] Rib& rib() noexcept { return rib_; }
    [[nodiscard]] const Rib& rib() const noexcept { return rib_; }
    [[nodiscard]] const Faces& faces() const noexcept { return faces_; }
    [[nodiscard]] const std::map<PublicKey, Connection>& neighbours() const noexcept { return connections_; }
    // It has every member, and this router.
    [[nodiscard]] Topology topology() const;
    [[nodiscard]] const GroupSettings& settings() const noexcept { return context_.settings; }
    [[nodiscard]] const GroupCounters& counters() const noexcept { return context_.counters; }

private:
    class Host;
    struct Running {
        std::unique_ptr<ProtocolHost> host;
        std::unique_ptr<RoutingProtocol> protocol;
    };

    void start_protocols();
    void follow_neighbours();
    void settle();

    GroupContext context_;
    Rib rib_;
    Faces faces_;
    Neighbours neighbours_;
    std::map<PublicKey, Connection> connections_;
    std::map<Origin, Running> protocols_;
    Instant protocols_due_;
    bool is_settled_ = false;  // The protocols have had their turn since the last input.
    RateLimit notices_{1min, 2};
    std::uint64_t refusals_told_ = 0;
};

}  // namespace xylem

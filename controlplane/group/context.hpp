#pragma once

#include <variant>

#include "common/rate_limit.hpp"
#include "common/wire/codec.hpp"
#include "controlplane/core/outbox.hpp"
#include "controlplane/core/outputs.hpp"
#include "controlplane/group/protocol.hpp"
#include "controlplane/group/rib.hpp"
#include "controlplane/noise/symmetric_state.hpp"

namespace xylem {

inline constexpr std::uint8_t group_version = 1;
enum class GroupMessage : std::uint8_t {
    knock = 0,
    offer = 1,
    answer = 2,
    confirm = 3,
    hello = 4,
    protocol = 5
};

// The native sessions, which a proof of the password is bound to.
class SessionHashes {
public:
    virtual ~SessionHashes() = default;
    // Of the handshake whose keys seal for that key now.
    [[nodiscard]] virtual std::optional<NoiseHash> current(const PublicKey& key) const = 0;
    // Whether keys from this handshake are still in use with that key.
    [[nodiscard]] virtual bool knows(const PublicKey& key, const NoiseHash& hash) const = 0;
};

struct PublishFace {
    FaceId face = 0;
    FaceEntry entry;
};

using GroupOutput = std::variant<PublishFace, FibUpdate, SendMessage, Notice>;

// What the parts of one Group share.
struct GroupContext {
    const Signer& signer;
    Random& random;
    const SessionHashes& sessions;
    GroupSettings settings;
    Instant now;
    WallTime wall;
    const std::uint64_t run = random.number();
    Outbox<GroupOutput> outbox;
    GroupCounters counters{};
    RateLimit duplicate_notices{1min, 2};

    void count(GroupEvent event) noexcept { ++counters[static_cast<std::size_t>(event)]; }
    void send(const PublicKey& to, GroupMessage kind, ByteView body = {});
    // `text` has {} for the key's address.
    void notice(LogLevel level, std::string_view text, const PublicKey& key);
    void report_duplicate(const PublicKey& key);
};

}  // namespace xylem

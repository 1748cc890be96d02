#pragma once

#include "controlplane/core/outbox.hpp"
#include "controlplane/noise/key_exchange.hpp"
#include "controlplane/peering/checkpoint.hpp"
#include "controlplane/peering/streams/events.hpp"

namespace xylem {

// The control plane's part of one peering's lane: its keys, agreed over a sealed stream, and its endpoints.
// Whether the lane works is for the workers to find out.
class LaneSetup {
public:
    static constexpr Duration handshake_patience = 5s;
    static constexpr Duration candidate_patience = 3s;

    LaneSetup(RouterContext& context, Outbox<PeeringOutput>& outbox, LaneId id, const PublicKey& peer);

    void adopt(const LaneTerms& terms, const KeyRingEntry& keys);

    // Does nothing if either end can have no lane on this link.
    void initiate(const LinkUp& link);
    enum class News : std::uint8_t { none, answered, started_afresh };
    News handle_frame(const LinkUp& link, ByteView body);

    // Asks who is at the end of each link. Two answers that differ show two routers with one key.
    void check_for_duplicate_key(std::span<const LinkUp> links);
    // Only to see whether an answer comes.
    void test(const LinkUp& link) { send(link, Step::id_request, {}); }

    void handle_seen_at(const Endpoint& source);
    void handle_candidate_answered(const Endpoint& candidate);

    // `link` is the best one to shake hands on, if there is any.
    void handle_timeout(const LinkUp* link);
    [[nodiscard]] Instant next_deadline() const noexcept;

    // 0 for a peer that can have no lane.
    [[nodiscard]] LaneId id() const noexcept { return id_; }
    [[nodiscard]] const KeyRingEntry& keys() const noexcept { return keys_.ring(); }
    [[nodiscard]] const LaneEndpoints& endpoints() const noexcept { return terms_.endpoints; }
    [[nodiscard]] const LaneTerms& terms() const noexcept { return terms_; }
    // Why there is no lane, if that is the peer's doing.
    [[nodiscard]] const std::string& note() const noexcept { return note_; }

private:
    enum class Step : std::uint8_t { first = 1, second = 2, confirm = 3, id_request = 4, id_reply = 5 };

    [[nodiscard]] Bytes offer(const LinkUp& link) const;
    News take_offer(const LinkUp& link, ByteView offer);
    void send(const LinkUp& link, Step step, ByteView message);

    void take_id_reply(const LinkUp& link, std::uint64_t id);

    RouterContext& context_;
    Outbox<PeeringOutput>& outbox_;
    LaneId id_;
    KeyExchange keys_;
    LaneTerms terms_;
    std::optional<std::uint64_t> first_id_;
    bool is_checking_key_ = false;
    Instant retry_at_ = never;
    Instant candidate_expires_ = never;
    std::string note_;
};

}  // namespace xylem

#pragma once

#include "controlplane/core/deadlines.hpp"
#include "controlplane/group/context.hpp"
#include "controlplane/group/cpace.hpp"
#include "controlplane/group/member_record.hpp"

namespace xylem {

// A direct peer that is a xylem router.
struct GroupPeer {
    Connection connection;
    Duration lag{};

    bool operator==(const GroupPeer&) const = default;
};

struct NeighbourChange {
    enum class Kind : std::uint8_t { up, changed, down };
    Kind kind{};
    Connection connection;
    FaceTerms terms;
};

// Proves the password with peers, with the keys that the config names and with whoever asks, and then keeps
// hellos going with each.
class Neighbours {
public:
    static constexpr std::size_t max_strangers = 256;
    static constexpr int max_probes = 9;

    explicit Neighbours(GroupContext& context);

    void follow_settings();
    void set_peer(const PublicKey& key, const std::optional<GroupPeer>& peer);
    void handle_session_ready(const PublicKey& key);
    void handle_message(const PublicKey& from, GroupMessage kind, WireReader reader);
    void handle_timeout();
    std::optional<NeighbourChange> poll() { return changes_.pop(); }
    [[nodiscard]] Instant next_deadline() const noexcept { return deadlines_.next(); }

private:
    struct Answered {
        Cpace::Share theirs;
        Bytes answer;
        Cpace::Tag expected{};
    };
    struct Candidate {
        PublicKey key{};
        bool is_named = false;
        std::optional<GroupPeer> peer;
        // Fresh whenever we forget the other end, which then knows to start afresh too.
        std::uint64_t epoch = 0;
        std::optional<std::uint64_t> their_epoch;  // Once it has proved the password.
        bool is_up = false;
        bool was_up = false;
        FaceTerms terms;
        RunWatch runs;

        NoiseHash offered_in{};
        std::optional<Cpace> offer;
        std::optional<Answered> answered;
        Duration retry_after{};
        Instant next_send;  // Of an offer or, once proved, a hello.
        Instant forget_at;  // Unless it is named, a peer or proved.
        RateLimit guesses{1s, 4};
        RateLimit complaints{10min, 1};

        Duration their_interval{};
        Instant next_probe = never;
        int probes = 0;

        [[nodiscard]] bool is_wanted() const noexcept { return is_named || peer; }
    };

    Candidate* find(const PublicKey& key);
    Candidate& add(const PublicKey& key);
    Candidate* admit(const PublicKey& key);
    void forget(PublicKey key);
    void schedule(Candidate& candidate);
    [[nodiscard]] Duration hello_interval(const Candidate& candidate) const noexcept;
    void report(const Candidate& candidate, NeighbourChange::Kind kind);
    void start_afresh(Candidate& candidate);

    // proof.cpp
    Cpace start_exchange(const Candidate& candidate, const NoiseHash& hash, Cpace::Role role);
    void send_offer(Candidate& candidate);
    bool allow_guess(Candidate& candidate);
    void take_offer(Candidate& candidate, WireReader reader);
    void take_answer(Candidate& candidate, WireReader reader);
    void take_confirm(Candidate& candidate, WireReader reader);
    void judge(Candidate& candidate, const Cpace::Share& theirs, const Cpace::Tag& tag,
               const Cpace::Tag& expected);

    void accept(Candidate& candidate, std::uint64_t their_epoch);
    void send_hello(Candidate& candidate, bool wants_reply);
    void take_hello(Candidate& candidate, WireReader reader);
    void expect_hello(Candidate& candidate);

    GroupContext& context_;
    std::map<PublicKey, Candidate> candidates_;
    Deadlines<PublicKey> deadlines_;
    Outbox<NeighbourChange> changes_;
    std::size_t up_count_ = 0;
    RateLimit guesses_{100ms, 10};  // Those that were right are refunded.
    RateLimit complaints_{1min, 10};
};

}  // namespace xylem

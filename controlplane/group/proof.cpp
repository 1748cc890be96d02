// How two routers prove the group's password to each other: an offer, an answer and a confirmation.

#include <sodium.h>

#include "controlplane/group/neighbours.hpp"

namespace xylem {
namespace {

constexpr Duration first_offer_retry = 250ms;
constexpr std::size_t share_data_size = 16;  // The epoch, then the run.

Cpace::Share read_share(WireReader& reader) {
    return {reader.array<32>(), to_bytes(reader.bytes(share_data_size))};
}

}  // namespace

Cpace Neighbours::start_exchange(const Candidate& candidate, const NoiseHash& hash, Cpace::Role role) {
    const PublicKey& own = context_.signer.key();
    const bool initiates = role == Cpace::Role::initiator;
    const Bytes channel = WireWriter()
                              .bytes(bytes_of("xylem group 1"))
                              .bytes(initiates ? own : candidate.key)
                              .bytes(initiates ? candidate.key : own)
                              .take();
    return {context_.settings.password, channel, hash, context_.random.array<32>(),
            WireWriter().be<std::uint64_t>(candidate.epoch).be<std::uint64_t>(context_.run).take()};
}

// A peer that never answers is most likely in no group, and is asked seldom.
void Neighbours::send_offer(Candidate& candidate) {
    const Duration least = first_offer_retry + (candidate.peer ? 8 * candidate.peer->lag : 0s);
    const Duration most = candidate.is_named || candidate.was_up ? 10 * hello_interval(candidate) : 5min;
    candidate.retry_after = std::max(least, std::min(candidate.retry_after * 3 / 2, most));
    candidate.next_send = context_.now + candidate.retry_after;
    const auto hash = context_.sessions.current(candidate.key);
    if (!hash) {
        return context_.send(candidate.key, GroupMessage::knock);  // Which starts a session.
    }
    if (!candidate.offer || candidate.offered_in != hash) {
        candidate.offered_in = *hash;
        candidate.offer = start_exchange(candidate, *hash, Cpace::Role::initiator);
    }
    const Cpace::Share& share = candidate.offer->share();
    context_.send(candidate.key, GroupMessage::offer,
                  WireWriter().bytes(*hash).bytes(share.point).bytes(share.data).take());
}

// Strangers share one allowance, so they cannot keep out a member that we know.
bool Neighbours::allow_guess(Candidate& candidate) {
    const bool allowed = candidate.guesses.allow(context_.now) &&
                         (candidate.is_named || candidate.was_up || guesses_.allow(context_.now));
    if (!allowed) {
        context_.count(GroupEvent::guess_limited);
    }
    return allowed;
}

void Neighbours::take_offer(Candidate& candidate, WireReader reader) {
    const auto hash = reader.array<32>();
    const Cpace::Share theirs = read_share(reader);
    if (!reader.ok() || !context_.sessions.knows(candidate.key, hash)) {
        return context_.count(GroupEvent::malformed);
    }
    if (!candidate.answered || candidate.answered->theirs.point != theirs.point) {
        if (candidate.runs.shows_duplicate(load_be<std::uint64_t>(&theirs.data[8]))) {
            context_.report_duplicate(candidate.key);
        }
        if (!allow_guess(candidate)) {
            return;
        }
        const Cpace exchange = start_exchange(candidate, hash, Cpace::Role::responder);
        const auto tags = exchange.tags(Cpace::Role::responder, theirs);
        if (!tags) {
            return context_.count(GroupEvent::malformed);
        }
        const Cpace::Share& ours = exchange.share();
        candidate.answered = {
            theirs,
            WireWriter().bytes(theirs.point).bytes(ours.point).bytes(ours.data).bytes(tags->ours).take(),
            tags->theirs};
        candidate.forget_at = context_.now + 10s;
    }
    context_.send(candidate.key, GroupMessage::answer, candidate.answered->answer);
}

// The confirmation goes out for a wrong tag too. That end has had its guess, and its operator should be told.
void Neighbours::take_answer(Candidate& candidate, WireReader reader) {
    const auto offered = reader.array<32>();
    const Cpace::Share theirs = read_share(reader);
    const auto tag = reader.array<32>();
    if (!candidate.offer || candidate.offer->share().point != offered || !allow_guess(candidate)) {
        return;
    }
    const auto tags = reader.ok() ? candidate.offer->tags(Cpace::Role::initiator, theirs) : std::nullopt;
    candidate.offer.reset();
    if (!tags) {
        return context_.count(GroupEvent::malformed);
    }
    context_.send(candidate.key, GroupMessage::confirm, WireWriter().bytes(offered).bytes(tags->ours).take());
    judge(candidate, theirs, tag, tags->theirs);
}

void Neighbours::take_confirm(Candidate& candidate, WireReader reader) {
    const auto offered = reader.array<32>();
    const auto tag = reader.array<32>();
    if (reader.ok() && candidate.answered && candidate.answered->theirs.point == offered) {
        const Answered answered = *std::exchange(candidate.answered, std::nullopt);
        judge(candidate, answered.theirs, tag, answered.expected);
    }
}

void Neighbours::judge(Candidate& candidate, const Cpace::Share& theirs, const Cpace::Tag& tag,
                       const Cpace::Tag& expected) {
    if (crypto_verify_32(tag.data(), expected.data()) == 0) {
        context_.count(GroupEvent::proof_passed);
        if (!candidate.is_named && !candidate.was_up) {
            guesses_.refund();
        }
        return accept(candidate, load_be<std::uint64_t>(theirs.data.data()));
    }
    context_.count(GroupEvent::wrong_password);
    if (candidate.complaints.allow(context_.now) && complaints_.allow(context_.now)) {
        context_.notice(LogLevel::warning,
                        "wrong password: {} has another group.password than ours, and is no member",
                        candidate.key);
    }
}

}  // namespace xylem

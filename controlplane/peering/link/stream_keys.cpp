#include "controlplane/peering/link/stream_keys.hpp"

#include "common/wire/codec.hpp"

namespace xylem {
namespace {

constexpr std::string_view stream_label = "xylem stream 1";
constexpr std::string_view rekey_label = "xylem stream rekey 1";

constexpr const char* unproven = "the peer could not prove its key, or a hello was changed on the way";
constexpr const char* bad_rekey = "the peer sent a bad rekey message";

}  // namespace

StreamKeys::StreamKeys(Setup setup, ByteView dialer_hello, ByteView listener_hello)
    : setup_(std::move(setup)),
      prologue_(WireWriter().bytes(bytes_of(stream_label)).bytes(dialer_hello).bytes(listener_hello).take()) {
}

StreamKeys::Outcome StreamKeys::start() {
    if (setup_.dialer) {
        initiator_ = NoiseInitiator::start(noise_setup(), {}, setup_.random);
        if (!initiator_) {
            return tl::make_unexpected(unproven);
        }
        setup_.writer.put_raw(initiator_->first_message());
    }
    return {};
}

StreamKeys::Outcome StreamKeys::take_handshake(ByteView message, Instant now) {
    std::optional<NoiseKeys> keys;
    if (setup_.dialer) {
        keys = conclude(message);
    } else if (const auto answer = respond(message)) {
        setup_.writer.put_raw(answer->second_message);
        keys = answer->keys;
    }
    if (!keys) {
        return tl::make_unexpected(unproven);
    }
    setup_.writer.set_key(keys->seal_key);
    setup_.reader.set_key(keys->open_key);
    keyed_at_ = now;
    return {};
}

StreamKeys::Outcome StreamKeys::take_rekey(ByteView body, Instant now) {
    if (body.empty()) {
        return tl::make_unexpected(bad_rekey);
    }
    const auto step = static_cast<Step>(body[0]);
    const ByteView message = body.subspan(1);
    if (step == Step::request && setup_.dialer) {
        request_rekey();
        return {};
    }
    if (step == Step::first && !setup_.dialer && !next_open_key_) {
        if (!answers_.allow(now)) {
            return tl::make_unexpected("the peer rekeys too often");
        }
        if (const auto answer = respond(message)) {
            send(Step::second, answer->second_message);
            setup_.writer.set_key(answer->keys.seal_key);
            next_open_key_ = answer->keys.open_key;
            give_up_at_ = now + rekey_time_limit;
            return {};
        }
    } else if (step == Step::second && initiator_) {
        if (const auto keys = conclude(message)) {
            send(Step::done);
            setup_.writer.set_key(keys->seal_key);
            setup_.reader.set_key(keys->open_key);
            finish_rekey(now);
            return {};
        }
    } else if (step == Step::done && next_open_key_) {
        setup_.reader.set_key(*next_open_key_);
        next_open_key_.reset();
        finish_rekey(now);
        return {};
    }
    return tl::make_unexpected(bad_rekey);
}

StreamKeys::Outcome StreamKeys::handle_timeout(Instant now) {
    if (now < next_deadline()) {
        return {};
    }
    if (give_up_at_ != never) {
        return tl::make_unexpected("the peer did not finish a rekey");
    }
    give_up_at_ = now + rekey_time_limit;
    if (setup_.dialer) {
        initiator_ = NoiseInitiator::start(noise_setup(), {}, setup_.random);  // It took this key before.
        send(Step::first, initiator_->first_message());
    } else {
        send(Step::request);
    }
    return {};
}

Instant StreamKeys::next_deadline() const noexcept {
    if (give_up_at_ != never) {
        return give_up_at_;
    }
    if (wanted_) {
        return keyed_at_ + least_rekey_gap;
    }
    return used_ ? keyed_at_ + std::max(setup_.interval, least_rekey_gap) : never;
}

NoiseSetup StreamKeys::noise_setup() const noexcept {
    return {setup_.identity, setup_.remote, prologue_, setup_.psk};
}

std::optional<NoiseResponder::Finished> StreamKeys::respond(ByteView first_message) {
    const auto responder = NoiseResponder::start(noise_setup(), first_message);
    if (!responder) {
        return std::nullopt;
    }
    auto answer = responder->finish({}, setup_.random);
    chain(answer.keys);
    return answer;
}

std::optional<NoiseKeys> StreamKeys::conclude(ByteView second_message) {
    const auto finished = initiator_->finish(second_message);
    initiator_.reset();
    if (!finished) {
        return std::nullopt;
    }
    chain(finished->keys);
    return finished->keys;
}

void StreamKeys::chain(const NoiseKeys& keys) {
    prologue_ = WireWriter().bytes(bytes_of(rekey_label)).bytes(keys.handshake_hash).take();
}

void StreamKeys::send(Step step, ByteView message) {
    setup_.writer.put(FrameType::stream_rekey,
                      WireWriter().be<std::uint8_t>(static_cast<std::uint8_t>(step)).bytes(message).take());
}

// A request that came in the meantime is met by this rekey.
void StreamKeys::finish_rekey(Instant now) noexcept {
    keyed_at_ = now;
    give_up_at_ = never;
    used_ = wanted_ = false;
    ++rekeys_;
}

}  // namespace xylem

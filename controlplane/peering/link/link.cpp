#include "controlplane/peering/link/link.hpp"

#include <fmt/core.h>

namespace xylem {
namespace {

// An active frame asks for a sign of life.
constexpr bool is_active(FrameType type) noexcept {
    return type > FrameType::keepalive && type != FrameType::stream_rekey;
}

std::string describe_versions(ByteView versions) {
    constexpr std::size_t most_shown = 8;
    std::string list;
    for (const std::uint8_t version : versions.first(std::min(versions.size(), most_shown))) {
        list += fmt::format("{}{}", list.empty() ? "" : ", ", version);
    }
    return fmt::format("the peer speaks xylem stream version {}, and this router {}; peering as a stock node",
                       list, stream_version);
}

}  // namespace

Link::Link(const Identity& identity, const LinkOptions& options, Random& random, Instant now)
    : identity_(identity),
      random_(random),
      options_(options),
      own_hello_(encode_hello(identity, options.password, options.priority,
                              {&stream_version, options.as_stock ? 0U : 1U})),
      handshake_due_(now + options.handshake_time) {
    writer_.put_raw(own_hello_);
}

std::optional<LinkOutput> Link::poll(Instant now) {
    if (std::exchange(is_frame_taken_, false)) {
        reader_.pop();
    }
    const Frame* frame = next_frame(now);
    if (is_up() && !failure_ && !std::exchange(has_reported_open_, true)) {
        return LinkOpened{peer_key_.value_or(PublicKey{}), options_.priority, is_sealed()};
    }
    is_frame_taken_ = frame != nullptr;
    return is_frame_taken_ ? std::optional<LinkOutput>(*frame) : std::nullopt;
}

const Frame* Link::next_frame(Instant now) {
    if (stage_ == Stage::hello && !failure_) {
        read_hello();
    }
    if (stage_ == Stage::noise && !failure_) {
        read_noise(now);
    }
    while (stage_ >= Stage::first_record && !failure_) {
        const Frame* frame = reader_.peek();
        if (frame == nullptr) {
            if (reader_.error() != nullptr) {
                fail(reader_.error());
            }
            break;
        }
        stage_ = Stage::up;
        note_received(frame->type, now);
        if (!consume_own(*frame, now)) {
            return frame;
        }
        reader_.pop();
    }
    return nullptr;
}

void Link::read_hello() {
    if (reader_.raw().size() < hello_head_size) {
        return;
    }
    const auto size = hello_size(reader_.raw());
    if (!size) {
        return fail(size.error());
    }
    if (reader_.raw().size() < *size) {
        return;
    }
    const ByteView wire = reader_.raw().first(*size);
    const auto hello = decode_hello(wire, options_.password, identity_);
    if (!hello) {
        return fail(hello.error());
    }
    peer_key_ = hello->key;
    if (admit(hello->key)) {
        options_.priority = std::max(options_.priority, hello->priority);
        choose_sealing(*hello, wire);
        reader_.skip_raw(*size);
        own_hello_ = Bytes();
    }
}

bool Link::admit(const PublicKey& key) {
    if (key == identity_.key()) {
        fail("the peer has this router's own key: it is this router, or a copy of it", true);
    } else if (!options_.keys.empty() && std::ranges::find(options_.keys, key) == options_.keys.end()) {
        fail(fmt::format("the peer's key {} is not {}", to_hex(key),
                         options_.dialer ? "pinned by ?key=" : "among the allowed keys"));
    }
    return !failure_;
}

void Link::choose_sealing(const Hello& hello, ByteView wire) {
    if (options_.as_stock || std::ranges::count(hello.stream_versions, stream_version) == 0) {
        if (!hello.stream_versions.empty()) {
            note_ = describe_versions(hello.stream_versions);
        }
        stage_ = Stage::up;
        return;
    }
    const ByteView own = own_hello_;
    keys_ = std::make_unique<StreamKeys>(
        StreamKeys::Setup{identity_, random_, reader_, writer_, hello.key, psk_of(options_.password),
                          options_.dialer, options_.rekey_interval},
        options_.dialer ? own : wire, options_.dialer ? wire : own);
    stage_ = Stage::noise;
    check(keys_->start());
}

void Link::read_noise(Instant now) {
    if (reader_.raw().size() < noise_overhead) {
        return;
    }
    check(keys_->take_handshake(reader_.raw().first(noise_overhead), now));
    if (failure_) {
        return;
    }
    reader_.skip_raw(noise_overhead);
    // The first message could be a replay, so the listener waits for a record.
    stage_ = options_.dialer ? Stage::up : Stage::first_record;
    if (options_.dialer) {
        send(FrameType::keepalive, {}, now);
    }
}

void Link::note_received(FrameType type, Instant now) noexcept {
    answer_due_ = never;
    if (is_active(type) && !options_.is_slow) {
        keepalive_due_ = std::min(keepalive_due_, now + keepalive_delay);
        if (keys_) {
            keys_->note_use();
        }
    }
}

bool Link::consume_own(const Frame& frame, Instant now) {
    if (frame.type <= FrameType::traffic) {
        return frame.type <= FrameType::keepalive;
    }
    if (!is_sealed()) {
        fail(fmt::format("the peer sent a frame of the unknown type {}", static_cast<unsigned>(frame.type)));
    } else if (frame.type == FrameType::stream_rekey) {
        check(keys_->take_rekey(frame.body, now));
    } else if (frame.type == FrameType::lane_handshake || frame.type == FrameType::marker ||
               frame.type == FrameType::reticulum) {
        return false;
    } else {
        ++unknown_frames_;
    }
    return true;
}

void Link::send(FrameType type, ByteView body, Instant now) {
    writer_.put(type, body);
    keepalive_due_ = never;
    if (is_active(type) && !options_.is_slow) {
        answer_due_ = std::min(answer_due_, now + answer_time_limit);
        if (keys_) {
            keys_->note_use();
        }
    }
}

void Link::handle_written(std::size_t size, Instant now) noexcept {
    writer_.wrote(size);
    if (writer_.size() == 0 || options_.is_slow) {
        progress_due_ = never;
    } else if (size != 0 || progress_due_ == never) {
        progress_due_ = now + write_stall_limit;
    }
}

void Link::request_rekey() noexcept {
    if (keys_ && !options_.is_slow) {
        keys_->request_rekey();
    }
}

void Link::handle_timeout(Instant now) {
    if (!is_up()) {
        if (now >= handshake_due_) {
            fail(fmt::format("the peer did not finish the handshake within {} s",
                             options_.handshake_time / 1s));
        }
    } else if (now >= answer_due_) {
        fail("the peer did not answer within 3 s");
    } else if (now >= progress_due_) {
        fail("the peer has read nothing for 10 s");
    } else if (!failure_) {
        if (now >= keepalive_due_) {
            send(FrameType::keepalive, {}, now);
        }
        if (keys_) {
            check(keys_->handle_timeout(now));
        }
    }
}

Instant Link::next_deadline() const noexcept {
    if (failure_) {
        return never;
    }
    if (!is_up()) {
        return handshake_due_;
    }
    return std::min({keepalive_due_, answer_due_, progress_due_, keys_ ? keys_->next_deadline() : never});
}

void Link::trim() {
    reader_.trim();
    writer_.trim();
}

void Link::check(StreamKeys::Outcome outcome) {
    if (!outcome) {
        fail(outcome.error());
    }
}

void Link::fail(std::string reason, bool reached_self) {
    if (!failure_) {
        failure_ = {std::move(reason), reached_self};
    }
}

}  // namespace xylem

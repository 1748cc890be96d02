// The part of Link that carries requests, responses and resources.
#include "common/wire/codec.hpp"
#include "controlplane/reticulum/core/link.hpp"
#include "controlplane/reticulum/core/msgpack.hpp"

namespace xylem::rns {
namespace {

// The arrays are put together by hand, since their last member stays opaque and may be of any size.
constexpr std::uint8_t array_of_two = 0x92;
constexpr std::uint8_t array_of_three = 0x93;
constexpr std::uint8_t float_of_64_bits = 0xcb;
constexpr std::array<std::uint8_t, 2> hash_head{0xc4, sizeof(Hash)};

double share_of(const Advertisement& advertisement, double of_segment) noexcept {
    const auto before = static_cast<double>((advertisement.segment - 1) * max_segment);
    const auto whole = static_cast<double>(std::max<std::uint64_t>(advertisement.data_size, 1));
    return std::clamp((before + of_segment * std::min<double>(whole - before, max_segment)) / whole, 0.0,
                      1.0);
}

}  // namespace

Hash Link::request(std::string_view path, ByteView data) {
    Bytes packed =
        WireWriter()
            .bytes(std::array{array_of_three, float_of_64_bits})
            .be<std::uint64_t>(std::bit_cast<std::uint64_t>(in_seconds(transport_.wall.time_since_epoch())))
            .bytes(joined({hash_head, truncated(sha256({bytes_of(path)})), data}))
            .take();
    if (packed.size() <= max_plain()) {
        await_answer();
        return truncated(send_sealed(Context::request, packed));
    }
    const Hash request = truncated(sha256({packed}));
    send_whole(std::move(packed), Advertisement::is_request, request);
    return request;
}

void Link::respond(const Hash& request, ByteView value) {
    Bytes packed = joined({{&array_of_two, 1}, hash_head, request, value});
    if (packed.size() <= max_plain()) {
        send_sealed(Context::response, packed);
    } else {
        send_whole(std::move(packed), Advertisement::is_response, request);
    }
}

void Link::take_request(ByteView packed, const Hash& request) {
    WireReader reader(packed);
    const bool is_triple = reader.be<std::uint8_t>() == array_of_three;
    reader.bytes(reader.be<std::uint8_t>() == float_of_64_bits ? 8 : 4);
    const bool names_path = reader.array<2>() == hash_head;
    const auto path = reader.array<sizeof(Hash)>();
    if (is_triple && names_path && reader.ok()) {
        user->requested(*this, request, path, reader.rest());
    }
}

void Link::take_response(ByteView packed) {
    WireReader reader(packed);
    const bool is_pair = reader.be<std::uint8_t>() == array_of_two && reader.array<2>() == hash_head;
    const auto request = reader.array<sizeof(Hash)>();
    if (is_pair && reader.ok()) {
        answer_due_ = never;
        user->answered(*this, request, reader.rest());
    }
}

void Link::send_whole(Bytes packed, unsigned flag, const Hash& request) {
    const std::size_t whole = packed.size();
    send_resource({.data_size = whole, .request = request, .flags = flag},
                  [data = std::move(packed)](std::uint64_t offset, std::size_t size) {
                      return to_bytes(ByteView(data).subspan(offset, size));
                  });
}

void Link::send_resource(Advertisement about, Source source) {
    source_ = std::move(source);
    about.segments = std::max<std::uint64_t>((about.data_size + max_segment - 1) / max_segment, 1);
    send_segment(std::move(about));
}

void Link::send_segment(Advertisement about) {
    const std::uint64_t offset = (about.segment - 1) * max_segment;
    if (const auto segment =
            source_(offset, std::min<std::uint64_t>(about.data_size - offset, max_segment))) {
        sender_.emplace(*this, std::move(about), *segment);
    } else {
        sender_.reset();
        user->transfer_ended(*this, Transfer::failed);
    }
}

void Link::follow_sender() {
    const Transfer state = sender_->state();
    Advertisement about = sender_->advertisement();
    user->progressed(share_of(about, sender_->progress()), about.data_size);
    if (state == Transfer::done && about.segment++ < about.segments) {
        send_segment(std::move(about));
    } else if (state != Transfer::running) {
        if ((about.flags & Advertisement::is_request) != 0) {
            await_answer();
        }
        sender_.reset();
        user->transfer_ended(*this, state);
    }
}

void Link::take_advertisement(ByteView plain) {
    auto about = parse_advertisement(plain);
    if (!about) {
        return transport_.counters.count(Drop::malformed);
    }
    if (receiver_ && receiver_->advertisement().hash == about->hash) {
        return;
    }
    if (is_receiving_ || !user->wants(*this, *about)) {
        send_sealed(Context::receiver_cancel, about->hash);
        return;
    }
    const std::size_t window = receiver_ ? receiver_->window() : 4;
    receiver_.emplace(*this, std::move(*about), window);
    is_receiving_ = true;
    answer_due_ = never;
}

void Link::follow_receiver() {
    const Advertisement& about = receiver_->advertisement();
    user->progressed(share_of(about, receiver_->progress()), about.data_size);
    if (receiver_->state() == Transfer::running) {
        return;
    }
    is_receiving_ = false;
    const Bytes data = receiver_->take_data();
    // A response with metadata is a bare file.
    const bool is_packed =
        about.request && about.segments == 1 && (about.flags & Advertisement::has_metadata) == 0;
    if (receiver_->state() == Transfer::done) {
        is_packed || user->got_segment(*this, about, data) ? receiver_->prove() : receiver_->fail();
    }
    if (receiver_->state() == Transfer::done && is_packed) {
        (about.flags & Advertisement::is_request) != 0 ? take_request(data, *about.request)
                                                       : take_response(data);
    } else if (receiver_->state() != Transfer::done || about.segment == about.segments) {
        user->transfer_ended(*this, receiver_->state());
    }
}

void Link::take_for_transfers(Context context, ByteView plain) {
    if (sender_) {
        sender_->handle(context, plain);
        follow_sender();
    }
    if (receiver_) {
        receiver_->handle(context, plain);
    }
    if (is_receiving_) {
        follow_receiver();
    }
}

}  // namespace xylem::rns

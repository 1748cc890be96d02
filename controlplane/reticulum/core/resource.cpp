#include "controlplane/reticulum/core/resource.hpp"

#include <bzlib.h>

#include "common/wire/codec.hpp"
#include "controlplane/reticulum/core/msgpack.hpp"

namespace xylem::rns {
namespace {

constexpr std::size_t map_hash_size = 4;
constexpr std::size_t hashes_per_update = 74;
constexpr std::size_t collision_guard = 224;
constexpr std::size_t prefix_size = 4;
constexpr std::uint8_t wants_hashmap = 0xff;
constexpr std::size_t largest_window = 75;
constexpr int max_retries = 16;

using MapHash = std::array<std::uint8_t, map_hash_size>;

MapHash map_hash(ByteView part, ByteView salt) noexcept {
    return load_array<map_hash_size>(sha256({part, salt}).data());
}

ByteView hash_at(ByteView hashmap, std::size_t index) noexcept {
    return hashmap.subspan(index * map_hash_size, map_hash_size);
}

ByteView update_of(ByteView hashmap, std::size_t number) noexcept {
    hashmap = hashmap.subspan(number * hashes_per_update * map_hash_size);
    return hashmap.first(std::min(hashmap.size(), hashes_per_update * map_hash_size));
}

// Empty if the result would be larger than `most`.
std::optional<Bytes> bzip2(bool compresses, ByteView input, std::size_t most) {
    Bytes output(most);
    auto size = static_cast<unsigned>(most);
    auto* to = reinterpret_cast<char*>(output.data());
    auto* from = reinterpret_cast<char*>(const_cast<std::uint8_t*>(input.data()));
    const auto input_size = static_cast<unsigned>(input.size());
    if ((compresses ? BZ2_bzBuffToBuffCompress(to, &size, from, input_size, 9, 0, 0)
                    : BZ2_bzBuffToBuffDecompress(to, &size, from, input_size, 0, 0)) != BZ_OK) {
        return std::nullopt;
    }
    output.resize(size);
    return output;
}

bool starts_with(ByteView whole, ByteView start) noexcept {
    return whole.size() >= start.size() && same_bytes(whole.first(start.size()), start);
}

}  // namespace

Bytes encode(const Advertisement& each) {
    return pack({{"t", each.stream_size},
                 {"d", each.data_size},
                 {"n", each.parts},
                 {"h", binary(each.hash)},
                 {"r", binary(each.salt)},
                 {"o", binary(each.first_hash)},
                 {"i", each.segment},
                 {"l", each.segments},
                 {"q", each.request ? binary(*each.request) : Packed()},
                 {"f", each.flags},
                 {"m", binary(each.hashmap)}});
}

std::optional<Advertisement> parse_advertisement(ByteView plain) {
    const Packed map = unpack(plain);
    const ByteView hash = binary_in(map, "h");
    const ByteView first_hash = binary_in(map, "o");
    if (hash.size() != sizeof(Digest) || first_hash.size() != sizeof(Digest)) {
        return std::nullopt;
    }
    const ByteView request = binary_in(map, "q");
    Advertisement read{
        number_in(map, "t"),
        number_in(map, "d"),
        number_in(map, "n"),
        load_array<sizeof(Digest)>(hash.data()),
        to_bytes(binary_in(map, "r")),
        load_array<sizeof(Digest)>(first_hash.data()),
        number_in(map, "i"),
        number_in(map, "l"),
        request.size() == sizeof(Hash) ? std::optional(load_array<16>(request.data())) : std::nullopt,
        number_in(map, "f"),
        to_bytes(binary_in(map, "m"))};
    const bool is_sound = read.stream_size != 0 && read.stream_size <= 3 * max_segment && read.segment != 0 &&
                          read.segment <= read.segments && !read.hashmap.empty() &&
                          read.hashmap.size() % map_hash_size == 0;
    return is_sound ? std::optional(std::move(read)) : std::nullopt;
}

ResourceSender::ResourceSender(LinkWire& wire, Advertisement advertisement, ByteView segment)
    : wire_(wire), advertisement_(std::move(advertisement)), due_(wire.now()) {
    const auto shorter = segment.size() > 1 ? bzip2(true, segment, segment.size() - 1) : std::nullopt;
    stream_ = wire.seal(joined({wire.random().array<prefix_size>(), shorter ? *shorter : segment}));
    Advertisement& own = advertisement_;
    own.flags = (own.flags & ~Advertisement::compressed) | Advertisement::encrypted |
                (shorter ? Advertisement::compressed : 0) | (own.segments > 1 ? Advertisement::segmented : 0);
    own.stream_size = stream_.size();
    own.parts = (stream_.size() - 1) / wire.part_size() + 1;
    while (!draw_hashmap()) {
    }
    own.hash = sha256({segment, own.salt});
    own.first_hash = own.segment == 1 ? own.hash : own.first_hash;
    own.hashmap = to_bytes(update_of(hashmap_, 0));
    proof_ = joined({own.hash, sha256({segment, own.hash})});
    handle_timeout();
}

ByteView ResourceSender::part(std::size_t index) const noexcept {
    const ByteView rest = ByteView(stream_).subspan(index * wire_.part_size());
    return rest.first(std::min(rest.size(), wire_.part_size()));
}

// False if two parts that are near each other got the same hash.
bool ResourceSender::draw_hashmap() {
    advertisement_.salt = to_bytes(wire_.random().array<4>());
    hashmap_.clear();
    for (std::size_t index = 0; index < advertisement_.parts; ++index) {
        const MapHash hash = map_hash(part(index), advertisement_.salt);
        for (std::size_t other = index - std::min(index, collision_guard); other < index; ++other) {
            if (same_bytes(hash_at(hashmap_, other), hash)) {
                return false;
            }
        }
        append(hashmap_, hash);
    }
    return true;
}

std::optional<std::size_t> ResourceSender::find_part(ByteView hash) const noexcept {
    const std::size_t end = std::min<std::size_t>(search_from_ + collision_guard, advertisement_.parts);
    for (std::size_t index = search_from_; index < end; ++index) {
        if (same_bytes(hash_at(hashmap_, index), hash)) {
            return index;
        }
    }
    return std::nullopt;
}

void ResourceSender::handle(Context context, ByteView plain) {
    if (context == Context::part_request) {
        send_parts(plain);
    } else if (context == Context::resource_proof && same_bytes(plain, proof_)) {
        state_ = Transfer::done;
    } else if (context == Context::receiver_cancel && starts_with(plain, advertisement_.hash)) {
        state_ = Transfer::refused;
    }
}

void ResourceSender::send_parts(ByteView request) {
    WireReader reader(request);
    const ByteView last_known = reader.bytes(reader.be<std::uint8_t>() == wants_hashmap ? map_hash_size : 0);
    if (reader.array<sizeof(Digest)>() != advertisement_.hash) {
        return;
    }
    std::size_t count = 0;
    for (; reader.rest().size() >= map_hash_size && count < largest_window; ++count) {
        if (const auto index = find_part(reader.bytes(map_hash_size))) {
            wire_.send_clear(PacketType::data, Context::part, part(*index));
            parts_sent_ = std::max(parts_sent_, *index + 1);
        }
    }
    if (const auto last = last_known.empty() ? std::nullopt : find_part(last_known);
        last && (*last + 1) % hashes_per_update == 0) {
        const std::size_t number = (*last + 1) / hashes_per_update;
        search_from_ = *last - std::min(*last, largest_window);
        wire_.send_sealed(Context::hashmap_update,
                          joined({advertisement_.hash, pack({number, binary(update_of(hashmap_, number))})}));
    }
    is_asked_ = true;
    retries_ = 0;
    due_ = wire_.now() + wire_.exchange_time() * static_cast<int>(count + 3) + 10s;
}

// Before the first request the advertisement may be lost, and after the last part the proof.
void ResourceSender::handle_timeout() {
    if (wire_.now() < next_deadline()) {
        return;
    }
    if (++retries_ > (is_asked_ ? max_retries : 5)) {
        return cancel();
    }
    if (!is_asked_) {
        wire_.send_sealed(Context::advertisement, encode(advertisement_));
    } else if (parts_sent_ == advertisement_.parts) {
        wire_.send_clear(PacketType::data, Context::cache_request,
                         wire_.hash_of(PacketType::proof, Context::resource_proof, proof_));
    }
    due_ = wire_.now() + 4 * wire_.exchange_time() + (is_asked_ ? 10s : 1s);
}

void ResourceSender::cancel() {
    wire_.send_sealed(Context::sender_cancel, advertisement_.hash);
    state_ = Transfer::failed;
}

ResourceReceiver::ResourceReceiver(LinkWire& wire, Advertisement advertisement, std::size_t window)
    : wire_(wire),
      advertisement_(std::move(advertisement)),
      hashmap_(advertisement_.hashmap),
      parts_((advertisement_.stream_size - 1) / wire.part_size() + 1),
      window_(window),
      time_per_part_(wire.exchange_time()) {
    ask();
}

void ResourceReceiver::handle(Context context, ByteView plain) {
    if (state_ == Transfer::done && context == Context::cache_request) {
        prove();
    } else if (state_ == Transfer::running && context == Context::part) {
        take_part(plain);
    } else if (state_ == Transfer::running && starts_with(plain, advertisement_.hash)) {
        if (context == Context::hashmap_update) {
            take_hashmap(plain.subspan(sizeof(Digest)));
        } else if (context == Context::sender_cancel) {
            state_ = Transfer::failed;
        }
    }
}

void ResourceReceiver::ask() {
    const std::size_t known = hashmap_.size() / map_hash_size;
    const std::size_t end = std::min(first_gap_ + window_, parts_.size());
    awaits_hashmap_ = end > known;
    Bytes request{awaits_hashmap_ ? wants_hashmap : std::uint8_t{0}};
    append(request,
           joined({ByteView(hashmap_).last(awaits_hashmap_ ? map_hash_size : 0), advertisement_.hash}));
    asked_ = 0;
    for (std::size_t index = first_gap_; index < std::min(end, known); ++index) {
        if (parts_[index].empty()) {
            append(request, hash_at(hashmap_, last_asked_ = index));
            ++asked_;
        }
    }
    wire_.send_sealed(Context::part_request, request);
    asked_at_ = wire_.now();
    due_ = asked_at_ + 2 * wire_.exchange_time() + time_per_part_ * static_cast<int>(asked_) + 250ms +
           retries_ * 500ms;
}

void ResourceReceiver::take_part(ByteView part) {
    const MapHash hash = map_hash(part, advertisement_.salt);
    const std::size_t end =
        std::min({first_gap_ + largest_window, parts_.size(), hashmap_.size() / map_hash_size});
    std::size_t index = first_gap_;
    while (index < end && !(parts_[index].empty() && same_bytes(hash_at(hashmap_, index), hash))) {
        ++index;
    }
    if (index == end || part.size() > wire_.part_size()) {
        return;
    }
    parts_[index] = to_bytes(part);
    while (first_gap_ < parts_.size() && !parts_[first_gap_].empty()) {
        ++first_gap_;
    }
    retries_ = 0;
    due_ = std::max(due_, wire_.now() + 2 * time_per_part_);
    if (first_gap_ == parts_.size()) {
        return finish();
    }
    // Parts come in order, so after the last that we asked for, the others are lost.
    if (index == last_asked_) {
        time_per_part_ = (wire_.now() - asked_at_) / static_cast<int>(std::max<std::size_t>(asked_, 1));
        const double rate = 8 * static_cast<double>(wire_.part_size()) / in_seconds(time_per_part_ + 1us);
        const std::size_t ceiling = rate > 50'000 ? largest_window : rate < 2000 ? 4 : 10;
        window_ = std::clamp<std::size_t>(first_gap_ > index ? window_ + 1 : window_ - 1, 2, ceiling);
        if (!awaits_hashmap_) {
            ask();
        }
    }
}

void ResourceReceiver::take_hashmap(ByteView update) {
    const Packed pair = unpack(update);
    if (awaits_hashmap_ && pair.is_array() && pair.size() == 2 && pair[1].is_binary() &&
        pair[0] == hashmap_.size() / map_hash_size / hashes_per_update && !pair[1].get_binary().empty() &&
        pair[1].get_binary().size() % map_hash_size == 0) {
        append(hashmap_, pair[1].get_binary());
        retries_ = 0;
        ask();
    }
}

void ResourceReceiver::finish() {
    Bytes stream;
    for (const Bytes& part : parts_) {
        append(stream, part);
    }
    std::optional<Bytes> data = wire_.open(stream);
    if (data && data->size() >= prefix_size) {
        const ByteView body = ByteView(*data).subspan(prefix_size);
        data = (advertisement_.flags & Advertisement::compressed) != 0 ? bzip2(false, body, max_segment + 1)
                                                                       : to_bytes(body);
    }
    if (!data || data->size() > max_segment + 1 ||
        sha256({*data, advertisement_.salt}) != advertisement_.hash) {
        return fail();
    }
    data_ = std::move(*data);
    proof_ = joined({advertisement_.hash, sha256({data_, advertisement_.hash})});
    state_ = Transfer::done;
}

void ResourceReceiver::prove() {
    wire_.send_clear(PacketType::proof, Context::resource_proof, proof_);
}

void ResourceReceiver::fail() {
    wire_.send_sealed(Context::receiver_cancel, advertisement_.hash);
    state_ = Transfer::failed;
}

void ResourceReceiver::handle_timeout() {
    if (wire_.now() >= next_deadline()) {
        window_ = std::max<std::size_t>(window_, 3) - 1;
        ++retries_ > max_retries ? fail() : ask();
    }
}

}  // namespace xylem::rns

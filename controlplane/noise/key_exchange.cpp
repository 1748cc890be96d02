#include "controlplane/noise/key_exchange.hpp"

#include "common/wire/codec.hpp"

namespace xylem {

struct KeyExchange::Payload {
    std::uint32_t index = 0;
    std::uint8_t workers = 0;
    std::uint64_t stamp = 0;
    Bytes extra;
    Features features = 0;

    // A router that knows no features ends before them.
    static std::optional<Payload> decode(ByteView wire, std::size_t extra_size) {
        WireReader reader(wire);
        Payload payload{reader.be<std::uint32_t>(), reader.be<std::uint8_t>(), reader.be<std::uint64_t>(),
                        to_bytes(reader.rest())};
        payload.features = payload.extra.size() > extra_size ? payload.extra[extra_size] : 0;
        const bool valid = reader.ok() && payload.workers >= 1 && payload.workers <= max_workers;
        return valid ? std::optional(payload) : std::nullopt;
    }
};

HandshakeCounters& KeyExchange::counters() noexcept {
    return use_ == Use::lane ? context_.counters.lane_handshakes : context_.counters.session_handshakes;
}

NoiseSetup KeyExchange::noise_setup(const SecretKey& psk) const {
    return {context_.identity, remote_, bytes_of(use_ == Use::lane ? "xylem lane 1" : "xylem session 1"),
            psk};
}

Features KeyExchange::own_features() const noexcept {
    return use_ == Use::lane ? lane_features(context_.settings.lane_cover)
                             : session_feature::elided_addresses;
}

// The slot with the oldest key, or none, that is neither sealing nor promised to our own handshake.
std::uint32_t KeyExchange::new_index() const {
    std::size_t best = key_slots;
    for (std::size_t slot = 0; slot < key_slots; ++slot) {
        const std::uint64_t serial = ring_.slots[slot].serial;
        const bool taken = (can_seal() && serial == ring_.sealing_serial) ||
                           (is_initiating() && slot == KeyIndex::slot(initiator_index_));
        if (!taken && (best == key_slots || serial < ring_.slots[best].serial)) {
            best = slot;
        }
    }
    return KeyIndex::make(entry_, best, context_.random.number());
}

Bytes KeyExchange::payload(std::uint32_t index, ByteView extra) {
    const std::chrono::nanoseconds since_epoch = context_.wall.time_since_epoch();
    own_stamp_ = std::max(own_stamp_ + 1, static_cast<std::uint64_t>(since_epoch.count()));
    return WireWriter()
        .be<std::uint32_t>(index)
        .be<std::uint8_t>(context_.settings.workers)
        .be<std::uint64_t>(own_stamp_)
        .bytes(extra)
        .be<Features>(own_features())
        .take();
}

void KeyExchange::adopt(const KeyRingEntry& ring, Instant rekey_due) {
    ring_ = ring;
    rekey_due_ = rekey_due;
    for (std::size_t slot = 0; slot < key_slots; ++slot) {
        if (const std::uint64_t serial = ring_.slots[slot].serial;
            serial != 0 && serial != ring_.sealing_serial) {
            expiries_[slot] = context_.now + unconfirmed_keys_open_for;
        }
    }
}

bool KeyExchange::initiate(const SecretKey& psk, ByteView extra) {
    abandon();
    initiator_index_ = new_index();
    initiator_extra_size_ = extra.size();
    initiator_ = NoiseInitiator::start(noise_setup(psk), payload(initiator_index_, extra), context_.random);
    return is_initiating();
}

KeyExchange::Response KeyExchange::handle_first(const SecretKey& psk, ByteView message, ByteView extra) {
    // Stamps count only for a while, so that a clock which was set back does no lasting harm.
    const bool remembered = answered_at_ > context_.now - unconfirmed_keys_open_for;
    if (remembered && same_bytes(message, answered_)) {
        return {Response::Kind::repeated, answer_};
    }
    const auto responder = NoiseResponder::start(noise_setup(psk), message);
    const auto theirs = responder ? Payload::decode(responder->payload(), extra.size()) : std::nullopt;
    if (!theirs || (remembered && theirs->stamp <= answered_stamp_)) {
        ++counters().refused;
        return {};
    }
    if (is_initiating()) {
        ++counters().crossed;
        if (context_.identity.key() < remote_) {
            return {Response::Kind::ours_wins};
        }
        abandon();
    }
    const std::uint32_t index = new_index();
    NoiseResponder::Finished finished = responder->finish(payload(index, extra), context_.random);
    install(index, finished.keys, *theirs);
    answered_ = to_bytes(message);
    answer_ = std::move(finished.second_message);
    answered_stamp_ = theirs->stamp;
    answered_at_ = context_.now;
    return {Response::Kind::answered, answer_, theirs->extra};
}

std::optional<KeyExchange::Completion> KeyExchange::handle_second(ByteView message) {
    if (!is_initiating()) {
        return std::nullopt;  // The answer to a repeat.
    }
    const auto finished = initiator_->finish(message);
    const auto theirs = finished ? Payload::decode(finished->payload, initiator_extra_size_) : std::nullopt;
    if (!theirs) {
        ++counters().refused;
        return std::nullopt;
    }
    abandon();
    install(initiator_index_, finished->keys, *theirs);
    start_sealing(KeyIndex::slot(initiator_index_), context_.settings.rekey_interval);
    return Completion{theirs->index, theirs->extra};
}

bool KeyExchange::confirm(std::uint32_t index) {
    KeyEntry& key = ring_.slots[KeyIndex::slot(index)];
    if (key.serial == 0 || key.local_index != index || key.confirmed != 0) {
        return false;
    }
    key.confirmed = 1;
    if (key.serial > ring_.sealing_serial) {
        start_sealing(KeyIndex::slot(index), context_.settings.rekey_interval * 9 / 8);
    }
    return true;
}

void KeyExchange::install(std::uint32_t index, const NoiseKeys& keys, const Payload& theirs) {
    ring_.slots[KeyIndex::slot(index)] = {
        .serial = ++context_.last_serial,
        .dataplane_start = context_.settings.dataplane_start,
        .open_key = keys.open_key,
        .seal_key = keys.seal_key,
        .local_index = index,
        .remote_index = theirs.index,
        .remote_workers = theirs.workers,
        .features = static_cast<Features>(own_features() & theirs.features)};
    expiries_[KeyIndex::slot(index)] = context_.now + unconfirmed_keys_open_for;
    hashes_[KeyIndex::slot(index)] = keys.handshake_hash;
}

std::optional<NoiseHash> KeyExchange::handshake_hash() const noexcept {
    const KeyEntry* sealing = ring_.sealing();
    return sealing != nullptr ? hashes_[sealing - ring_.slots.data()] : std::nullopt;
}

bool KeyExchange::has_keys_from(const NoiseHash& hash) const noexcept {
    const auto* found = std::ranges::find(hashes_, hash);
    return found != hashes_.end() && ring_.slots[found - hashes_.begin()].serial != 0;
}

void KeyExchange::start_sealing(std::size_t slot, Duration rekey_after) {
    stop_sealing();
    ring_.slots[slot].confirmed = 1;
    ring_.sealing_serial = ring_.slots[slot].serial;
    expiries_[slot] = never;
    rekey_due_ = context_.now + rekey_after;
    ++counters().completed;
}

void KeyExchange::stop_sealing() {
    for (std::size_t slot = 0; slot < key_slots && can_seal(); ++slot) {
        if (ring_.slots[slot].serial == ring_.sealing_serial) {
            expiries_[slot] = context_.now + old_keys_open_for;
        }
    }
    ring_.sealing_serial = 0;
    rekey_due_ = never;
}

bool KeyExchange::expire() {
    bool removed = false;
    for (std::size_t slot = 0; slot < key_slots; ++slot) {
        if (expiries_[slot] <= context_.now) {
            ring_.slots[slot] = {};
            expiries_[slot] = never;
            removed = true;
        }
    }
    return removed;
}

Instant KeyExchange::next_deadline() const noexcept {
    return *std::min_element(expiries_.begin(), expiries_.end());
}

}  // namespace xylem

#include "controlplane/reticulum/core/interface.hpp"

namespace xylem::rns {

void BurstMeter::count(Instant now) {
    constexpr std::size_t samples = 48;
    if (arrivals_.size() == samples) {
        arrivals_.erase(arrivals_.begin());
    }
    arrivals_.push_back(now);
}

double BurstMeter::rate(Instant now) const noexcept {
    const auto recent = std::ranges::lower_bound(arrivals_, now - 10s);
    const auto count = arrivals_.end() - recent;
    return count > 2 ? static_cast<double>(count) / in_seconds(std::max<Duration>(now - *recent, 1ms)) : 0;
}

bool BurstMeter::is_bursting(double threshold, Instant now) {
    if (rate(now) > threshold) {
        began_ = std::min(began_, now);
    } else if (began_ != never && now >= began_ + hold) {
        began_ = never;
    }
    return was_bursting();
}

void AnnounceQueue::push(const Entry& entry) {
    if (const auto earlier = places_.find(entry.destination); earlier != places_.end()) {
        pop(earlier->second);
    }
    places_.emplace(entry.destination, entries_.insert(entry).first);
}

AnnounceQueue::Entry AnnounceQueue::pop(std::set<Entry>::iterator place) {
    const Entry entry = *place;
    entries_.erase(place);
    places_.erase(entry.destination);
    return entry;
}

Interface::Interface(InterfaceId own_id, InterfaceSetup setup, Instant now)
    : InterfaceSetup(std::move(setup)), id(own_id), since(now), opens_at(now) {
    if (config->code_size() != 0) {
        code.emplace(config->network_name, config->passphrase, config->code_size());
    }
    if (is_lasting) {
        tunnel = sha256({bytes_of(name)});
    }
}

Duration Interface::time_to_send(std::size_t size) const noexcept {
    size += config->code_size();
    return config->type == InterfaceType::rnode && !config->bitrate
               ? config->time_on_air(size)
               : from_seconds(8 * static_cast<double>(size) / config->bits_per_second());
}

bool Interface::relays_announces_of(const InterfaceConfig* from) const noexcept {
    const Mode to = config->mode;
    if (to == Mode::access_point || from == nullptr) {
        return to != Mode::access_point;
    }
    switch (from->mode) {
        case Mode::roaming:
            return to != Mode::roaming && to != Mode::boundary;
        case Mode::boundary:
            return to != Mode::roaming && (to != Mode::internal || from->announces_to_internal);
        case Mode::internal:
            return config->announces_from_internal;
        default:
            return true;
    }
}

}  // namespace xylem::rns

#include "dataplane/keys/key_ring.hpp"

namespace xylem {

LiveKey::LiveKey(const KeyEntry& entry, Instant now)
    : serial(entry.serial),
      local_index(entry.local_index),
      remote_index(entry.remote_index),
      retires(now + key_lifetime),
      features(entry.features),
      remote_workers(entry.remote_workers),
      windows(std::make_unique<ReplayWindow[]>(entry.remote_workers + 1U)),
      opener(entry.open_key),
      sealer(entry.seal_key) {}

bool KeyRing::update(const KeyRingEntry& entry, std::uint64_t dataplane_start, Instant now) {
    const std::uint64_t seen_before = highest_serial_;
    bool valid = true;
    sealing_ = nullptr;
    for (std::size_t slot = 0; slot < key_slots; ++slot) {
        const KeyEntry& given = entry.slots[slot];
        std::unique_ptr<LiveKey>& key = slots_[slot];
        if (!key || key->serial != given.serial) {
            // An older serial, or another start's key, may have sealed before: its counter is lost.
            const bool usable = given.serial > seen_before && given.dataplane_start == dataplane_start &&
                                given.remote_workers <= max_workers;
            valid = valid && (usable || given.serial == 0);
            key = usable ? std::make_unique<LiveKey>(given, now) : nullptr;
        }
        if (key) {
            highest_serial_ = std::max(highest_serial_, key->serial);
            key->confirmed = given.confirmed != 0;
            sealing_ = key->serial == entry.sealing_serial ? key.get() : sealing_;
        }
    }
    return valid;
}

}  // namespace xylem

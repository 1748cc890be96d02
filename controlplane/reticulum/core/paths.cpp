#include "controlplane/reticulum/core/paths.hpp"

#include "common/wire/codec.hpp"

namespace xylem::rns {
namespace {

constexpr Duration longest_lifetime = 7 * 24h;

// Times are saved as Unix seconds. A clock that has stepped meanwhile cannot push them out of reason.
struct Calendar {
    Instant now;
    std::int64_t unix_now;

    [[nodiscard]] std::uint64_t write(Instant time) const noexcept { return unix_now + (time - now) / 1s; }
    [[nodiscard]] Instant read(std::uint64_t time, Duration furthest) const noexcept {
        const auto ahead = static_cast<std::int64_t>(time - static_cast<std::uint64_t>(unix_now));
        return now + std::clamp<std::int64_t>(ahead, -2 * longest_lifetime / 1s, furthest / 1s) * 1s;
    }
};

void write_paths(WireWriter& out, const Digest& tunnel, Instant until, const std::list<Path>& paths,
                 const Calendar& calendar) {
    out.bytes(tunnel).be<std::uint64_t>(calendar.write(until)).varint(paths.size());
    for (const Path& path : paths) {
        out.bytes(path.next_hop).be<std::uint8_t>(path.hops).be<std::uint8_t>(path.has_ratchet ? 1 : 0);
        out.varint(path.timebase).varint(path.lifetime / 1s);
        out.be<std::uint64_t>(calendar.write(path.used)).be<std::uint64_t>(calendar.write(path.expires));
        out.varint(path.payload.size()).bytes(path.payload).be<std::uint8_t>(path.blobs.size());
        for (const std::uint64_t blob : path.blobs) {
            out.be<std::uint64_t>(blob);
        }
    }
}

std::optional<Path> read_path(WireReader& in, const Calendar& calendar) {
    Path path{.next_hop = in.array<sizeof(Hash)>(),
              .hops = in.be<std::uint8_t>(),
              .has_ratchet = in.be<std::uint8_t>() != 0,
              .timebase = in.varint(),
              .lifetime = std::min<std::uint64_t>(in.varint(), longest_lifetime / 1s) * 1s,
              .used = calendar.read(in.be<std::uint64_t>(), 0s),
              .expires = calendar.read(in.be<std::uint64_t>(), longest_lifetime)};
    path.rate_last = path.used;
    path.payload = to_bytes(in.bytes(in.varint()));
    path.blobs.resize(in.be<std::uint8_t>());
    std::ranges::generate(path.blobs, [&] { return in.be<std::uint64_t>(); });
    const auto announce = parse_announce(path.payload, path.has_ratchet);
    if (!in.ok() || !announce) {
        return std::nullopt;
    }
    path.destination = announce->identity.destination(announce->name);
    return path;
}

}  // namespace

Path* Paths::find(const Hash& destination) const noexcept {
    const auto found = index_.find(destination);
    return found != index_.end() ? &*found->second : nullptr;
}

Path& Paths::place(const Hash& destination, InterfaceId interface) {
    std::list<Path>& list = live_[interface];
    const auto [entry, is_new] = index_.try_emplace(destination);
    if (is_new) {
        entry->second = list.insert(list.end(), {destination});
    } else {
        list.splice(list.end(), live_.at(entry->second->interface), entry->second);
    }
    entry->second->interface = interface;
    return *entry->second;
}

bool Paths::make_room() {
    if (index_.size() + parked_count_ < limit) {
        return false;
    }
    if (parked_.empty()) {
        const auto most =
            std::ranges::max_element(live_, {}, [](const auto& each) { return each.second.size(); });
        return remove(Hash(most->second.front().destination));
    }
    std::list<Path>& paths = parked_.begin()->second.paths;
    paths.pop_front();
    --parked_count_;
    if (paths.empty()) {
        parked_.erase(parked_.begin());
    }
    return true;
}

bool Paths::remove(const Hash& destination) {
    const auto entry = index_.extract(destination);
    if (entry) {
        live_.at(entry.mapped()->interface).erase(entry.mapped());
    }
    return !entry.empty();
}

void Paths::discard(std::map<Digest, Parked>::iterator parked) {
    if (parked != parked_.end()) {
        parked_count_ -= parked->second.paths.size();
        parked_.erase(parked);
    }
}

void Paths::sweep(Instant now) {
    for (auto& [interface, paths] : live_) {
        paths.remove_if([&](const Path& path) {
            return now >= path.used + path.lifetime && index_.erase(path.destination) != 0;
        });
    }
    for (auto parked = parked_.begin(); parked != parked_.end();) {
        const auto each = parked++;
        discard(now >= each->second.until ? each : parked_.end());
    }
}

void Paths::park(InterfaceId interface, const std::optional<Digest>& tunnel, Instant until) {
    auto list = live_.extract(interface);
    if (!list || list.mapped().empty()) {
        return;
    }
    for (const Path& path : list.mapped()) {
        index_.erase(path.destination);
    }
    if (tunnel && (parked_.size() < max_tunnels || parked_.contains(*tunnel))) {
        Parked& parked = parked_[*tunnel];
        parked_count_ += list.mapped().size();
        parked.paths.splice(parked.paths.end(), list.mapped());
        parked.until = until;
    }
}

std::vector<Hash> Paths::restore(const Digest& tunnel, InterfaceId interface, Instant now) {
    std::vector<Hash> restored;
    const auto parked = parked_.find(tunnel);
    if (parked == parked_.end()) {
        return restored;
    }
    for (Path& path : parked->second.paths) {
        const Path* present = find(path.destination);
        const bool is_outdone = present != nullptr && (present->timebase > path.timebase ||
                                                       (present->hops < path.hops && now < present->expires));
        if (!is_outdone && now < path.used + path.lifetime && now < parked->second.until) {
            path.interface = interface;
            Path& entry = place(restored.emplace_back(path.destination), interface);
            entry = std::move(path);
        }
    }
    discard(parked);
    return restored;
}

Bytes Paths::save(const std::map<InterfaceId, Digest>& tunnels, Instant now, WallTime wall) const {
    const Calendar calendar{now, wall.time_since_epoch() / 1s};
    WireWriter out;
    out.be<std::uint8_t>(format_version);
    for (const auto& [interface, paths] : live_) {
        if (const auto tunnel = tunnels.find(interface); tunnel != tunnels.end()) {
            write_paths(out, tunnel->second, now + longest_lifetime, paths, calendar);
        }
    }
    for (const auto& [tunnel, parked] : parked_) {
        write_paths(out, tunnel, parked.until, parked.paths, calendar);
    }
    return out.take();
}

bool Paths::load(ByteView saved, Instant now, WallTime wall) {
    const Calendar calendar{now, wall.time_since_epoch() / 1s};
    WireReader in(saved);
    if (in.be<std::uint8_t>() != format_version) {
        return false;
    }
    while (!in.rest().empty()) {
        const auto tunnel = in.array<sizeof(Digest)>();
        const Instant until = calendar.read(in.be<std::uint64_t>(), longest_lifetime);
        for (std::uint64_t left = in.varint(); left > 0; --left) {
            auto path = read_path(in, calendar);
            if (!path || parked_count_ == limit) {
                return false;
            }
            parked_[tunnel].paths.push_back(std::move(*path));
            parked_[tunnel].until = until;
            ++parked_count_;
        }
    }
    return in.ok();
}

}  // namespace xylem::rns

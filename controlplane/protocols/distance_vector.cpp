// Each member tells its neighbours how many hops it is from every other. Traffic goes to a member end to end,
// so the distances only say who is there and what their prefixes cost.
//
// Nothing counts to infinity, by Babel's feasibility condition (RFC 8966): a member takes an offer only if it
// is newer, or nearer than the member itself has ever claimed to be. Left with other offers alone, it asks
// the destination for a newer number.

#include <sodium.h>

#include <set>

#include "controlplane/group/member_record.hpp"

namespace xylem {
namespace {

constexpr std::string_view purpose = "xylem distance vector 1";
constexpr std::uint16_t unreachable = 0xffff;
constexpr std::size_t max_destinations = 1280;  // A whole table fits one message.
constexpr Duration lost_kept_for = 1min;

enum class Kind : std::uint8_t {
    update = 1,
    table = 2,
    check = 3,
    resend = 4,
    renew = 5,
    request = 6,
    record = 7
};

WireWriter start(Kind kind) {
    return WireWriter().be<std::uint8_t>(static_cast<std::uint8_t>(kind));
}

// The version of the destination's record, and its number within that.
struct Stamp {
    std::uint64_t version = 0;
    std::uint32_t number = 0;

    auto operator<=>(const Stamp&) const = default;
};

struct Offer {
    Stamp stamp;
    std::uint16_t hops = unreachable;

    [[nodiscard]] bool beats(const Offer& other) const {
        return stamp > other.stamp || (stamp == other.stamp && hops < other.hops);
    }
    bool operator==(const Offer&) const = default;
};

void write_offer(WireWriter& writer, const PublicKey& key, const Offer& offer) {
    writer.bytes(key)
        .be<std::uint64_t>(offer.stamp.version)
        .be<std::uint32_t>(offer.stamp.number)
        .be<std::uint16_t>(offer.hops);
}

std::pair<PublicKey, Offer> read_offer(WireReader& reader) {
    return {reader.array<32>(),
            {{reader.be<std::uint64_t>(), reader.be<std::uint32_t>()}, reader.be<std::uint16_t>()}};
}

// A table's sum is the XOR of these.
std::uint64_t sum_of(const PublicKey& key, const Offer& offer) {
    WireWriter writer;
    write_offer(writer, key, offer);
    const Bytes bytes = writer.take();
    std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
    crypto_shorthash(hash.data(), bytes.data(), bytes.size(),
                     std::array<std::uint8_t, crypto_shorthash_KEYBYTES>{}.data());
    return offer.hops != unreachable ? load_native<std::uint64_t>(hash.data()) : 0;
}

class DistanceVector final : public RoutingProtocol {
public:
    explicit DistanceVector(ProtocolHost& host)
        : host_(host), own_(host, purpose), interval_(host.settings().hello_interval) {
        claim_own(0);
    }

    void neighbour_up(const PublicKey& key) override { send_table(key); }
    void neighbour_down(const PublicKey& key) override { forget_offers(key); }
    void settings_changed() override { reissue(); }

    void receive(const PublicKey& neighbour, ByteView message) override {
        WireReader reader(message);
        if (!take(neighbour, static_cast<Kind>(reader.be<std::uint8_t>()), reader)) {
            host_.count(GroupEvent::malformed);
        }
    }

    Instant settle() override {
        if (host_.now() >= next_check_) {
            check();
        }
        if (host_.now() >= next_retry_) {
            next_retry_ = never;
            changed_.merge(waiting_);
        }
        for (const PublicKey& key : std::exchange(changed_, {})) {
            choose(key, destinations_.at(key));
        }
        if (!to_tell_.empty()) {
            WireWriter writer = start(Kind::update);
            for (const PublicKey& key : std::exchange(to_tell_, {})) {
                write_offer(writer, key, destinations_.at(key).claim);
            }
            send_to_all(writer.take(), GroupEvent::update_sent);
        }
        return std::min(next_check_, next_retry_);
    }

private:
    struct Destination {
        RemoteMember member;
        std::map<PublicKey, Offer> offers;  // By neighbour.
        Offer claim;                        // What we tell our neighbours.
        Offer best_claim;                   // Which an offer must beat.
        PublicKey next_hop{};
        Instant last_offered;
        Instant last_feasible;
        Instant next_request;
        Instant next_renewal;
    };

    [[nodiscard]] const PublicKey& own_key() const { return own_.get().key; }

    void send_to_all(ByteView message, GroupEvent event) {
        for (const auto& [key, connection] : host_.neighbours()) {
            host_.send(key, message);
            host_.count(event);
        }
    }

    void set_claim(const PublicKey& key, Destination& destination, const Offer& claim) {
        if (claim != destination.claim) {
            own_sum_ ^= sum_of(key, std::exchange(destination.claim, claim)) ^ sum_of(key, claim);
            to_tell_.insert(key);
        }
    }

    void claim_own(std::uint32_t number) {
        set_claim(own_key(), destinations_[own_key()], {{own_.get().version, number}, 0});
    }

    void reissue() {
        own_.issue({});
        claim_own(0);
    }

    void set_offer(const PublicKey& from, const PublicKey& key, const Offer& offer) {
        if (!destinations_.contains(key) &&
            (offer.hops == unreachable || destinations_.size() == max_destinations)) {
            if (offer.hops != unreachable) {
                host_.count(GroupEvent::table_full);
            }
            return;
        }
        Destination& destination = destinations_[key];
        sums_[from] ^= sum_of(key, std::exchange(destination.offers[from], offer)) ^ sum_of(key, offer);
        if (offer.hops == unreachable) {
            destination.offers.erase(from);
        }
        destination.last_offered = host_.now();
        changed_.insert(key);
    }

    void forget_offers(const PublicKey& from) {
        for (auto& [key, destination] : destinations_) {
            if (destination.offers.contains(from)) {
                set_offer(from, key, {});
            }
        }
        sums_.erase(from);
    }

    void try_again(const PublicKey& key) {
        waiting_.insert(key);
        next_retry_ = std::min(next_retry_, host_.now() + interval_ / 4);
    }

    // Asks for the record behind an offer that is newer than ours. Of our own key, that is another run's.
    void fetch_record(const PublicKey& key, Destination& destination) {
        const Stamp held =
            key == own_key() ? destination.claim.stamp : Stamp{destination.member.record().version, ~0U};
        std::vector<const PublicKey*> holders;
        for (const auto& [neighbour, offer] : destination.offers) {
            if (offer.stamp > held) {
                holders.push_back(&neighbour);
            }
        }
        if (holders.empty()) {
            return;
        }
        if (host_.now() >= destination.next_request) {
            destination.next_request = host_.now() + interval_ / 4;
            host_.send(*holders[host_.random().number() % holders.size()],
                       start(Kind::request).bytes(key).take());
        }
        try_again(key);
    }

    void choose(const PublicKey& key, Destination& destination) {
        fetch_record(key, destination);
        if (key == own_key()) {
            return;
        }
        // An offer waits for its record, so that whoever hears our claim can get the record from us.
        const std::uint64_t held = destination.member.record().version;
        Offer claim{destination.best_claim.stamp};
        for (const auto& [neighbour, offer] : destination.offers) {
            if (offer.stamp.version == held && held != 0 && offer.beats(destination.best_claim) &&
                offer.hops + 1 < claim.hops) {
                claim = {offer.stamp, static_cast<std::uint16_t>(offer.hops + 1)};
                destination.next_hop = neighbour;
            }
        }
        set_claim(key, destination, claim.hops != unreachable ? claim : Offer());
        if (claim.hops != unreachable) {
            destination.best_claim = claim.beats(destination.best_claim) ? claim : destination.best_claim;
            destination.last_feasible = never;
            return destination.member.hold(host_, claim.hops);
        }
        // The routes stay for a moment, since mostly a newer number brings a feasible offer. With no offer at
        // all, they are a last resort.
        destination.last_feasible = std::min(destination.last_feasible, host_.now());
        if (host_.now() >= destination.last_feasible + 2 * interval_) {
            destination.member.release(host_);
        } else if (destination.member.is_held()) {
            if (destination.offers.empty()) {
                destination.member.hold(host_, unreachable);
            }
            try_again(key);
        }
        for (const auto& [neighbour, offer] : destination.offers) {
            if (offer.stamp.version < held) {
                send_record(neighbour, key);  // On to a router that restarted with its clock set back.
            } else if (!offer.beats(destination.best_claim)) {
                send_renew(neighbour, key, {claim.stamp, static_cast<std::uint16_t>(offer.hops + 8)});
            }
            try_again(key);
        }
    }

    // `outdated.hops` is how far the request may go.
    void send_renew(const PublicKey& neighbour, const PublicKey& key, const Offer& outdated) {
        WireWriter writer = start(Kind::renew);
        write_offer(writer, key, outdated);
        host_.send(neighbour, writer.take());
    }

    void take_renew(const PublicKey& from, const PublicKey& key, Offer outdated) {
        const auto found = destinations_.find(key);
        if (found == destinations_.end()) {
            return;
        }
        Destination& destination = found->second;
        if (destination.claim.stamp > outdated.stamp || destination.claim.hops == unreachable) {
            WireWriter writer = start(Kind::update);
            write_offer(writer, key, destination.claim);
            host_.send(from, writer.take());
        } else if (key == own_key()) {
            claim_own(destination.claim.stamp.number + 1);
        } else if (outdated.hops-- != 0 && host_.now() >= destination.next_renewal) {
            destination.next_renewal = host_.now() + interval_ / 8;
            send_renew(destination.next_hop, key, outdated);
        }
    }

    void take_record(MemberRecord record) {
        const auto found = destinations_.find(record.key);
        if (found == destinations_.end() || record.version <= found->second.member.record().version) {
            return;
        }
        changed_.insert(record.key);
        if (!host_.signer().verify(record.key, record.signed_bytes(purpose), record.signature)) {
            host_.count(GroupEvent::forged);
        } else if (record.key != own_key()) {
            found->second.member.replace(host_, std::move(record));
        } else if (own_.is_outdated_by(record)) {
            reissue();
        }
    }

    void send_record(const PublicKey& to, const PublicKey& key) {
        const auto found = destinations_.find(key);
        if (found != destinations_.end() &&
            (key == own_key() || found->second.member.record().version != 0)) {
            host_.send(to,
                       start(Kind::record)
                           .bytes((key == own_key() ? own_.get() : found->second.member.record()).encode())
                           .take());
            host_.count(GroupEvent::record_sent);
        }
    }

    void send_table(const PublicKey& to) {
        WireWriter writer = start(Kind::table);
        for (const auto& [key, destination] : destinations_) {
            if (destination.claim.hops != unreachable) {
                write_offer(writer, key, destination.claim);
            }
        }
        host_.send(to, writer.take());
    }

    // A sum stands for the whole table, which goes out only to a neighbour whose copy differs.
    void check() {
        next_check_ = host_.now() + interval_ * 5 / 2;
        if (to_tell_.empty()) {
            send_to_all(start(Kind::check).be<std::uint64_t>(own_sum_).take(), GroupEvent::gossip_sent);
        }
        std::erase_if(destinations_, [&](const auto& each) {
            const auto& [key, destination] = each;
            return key != own_key() && destination.offers.empty() && !changed_.contains(key) &&
                   !waiting_.contains(key) && destination.last_offered + lost_kept_for <= host_.now();
        });
    }

    // False if it is malformed.
    bool take(const PublicKey& from, Kind kind, WireReader& reader) {
        switch (kind) {
            case Kind::table:
                forget_offers(from);
                [[fallthrough]];
            case Kind::update:
            case Kind::renew:
                while (!reader.rest().empty()) {
                    if (const auto [key, offer] = read_offer(reader); reader.ok()) {
                        kind == Kind::renew ? take_renew(from, key, offer) : set_offer(from, key, offer);
                    }
                }
                return reader.ok();
            case Kind::check:
                if (reader.be<std::uint64_t>() != sums_[from]) {
                    host_.send(from, start(Kind::resend).take());
                }
                return reader.ok();
            case Kind::resend:
                send_table(from);
                return true;
            case Kind::request:
                send_record(from, reader.array<32>());
                return reader.ok();
            case Kind::record:
                auto record = MemberRecord::read(reader);
                if (record) {
                    take_record(std::move(*record));
                }
                return record.has_value();
        }
        return false;
    }

    ProtocolHost& host_;
    OwnRecord own_;
    Duration interval_;
    std::map<PublicKey, Destination> destinations_;  // This router too.
    std::uint64_t own_sum_ = 0;
    std::map<PublicKey, std::uint64_t> sums_;  // Of each neighbour's offers.
    std::set<PublicKey> changed_;
    std::set<PublicKey> waiting_;  // For a record, or a newer number.
    std::set<PublicKey> to_tell_;
    Instant next_check_;
    Instant next_retry_ = never;
};

}  // namespace

XYLEM_PROTOCOL(distance_vector, DistanceVector)

}  // namespace xylem

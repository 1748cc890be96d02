// Topology gossip. Every member holds every reachable member's signed record.
//
// A change goes along a spanning tree as a delta. Members with different records may see different trees, so
// a member also compares notes with each neighbour that joins its tree. Once every member agrees with its
// tree neighbours, all agree. Gossip with random neighbours makes up for lost messages.

#include <set>

#include "controlplane/group/member_graph.hpp"

namespace xylem {
namespace {

constexpr std::string_view purpose = "xylem link state 1";
constexpr std::size_t max_records = 2 * max_faces;  // Those that cannot be reached count too.
constexpr Duration issue_interval = 100ms;
constexpr Duration survey_interval = 20ms;
constexpr Duration unreachable_kept_for = 1min;  // The records that link it may be on their way.
constexpr std::size_t gossip_partners = 2;
constexpr std::size_t most_passed_on = 16;  // Of more, the neighbour likely has many, and is asked first.
constexpr std::size_t batch_size = 4096;
constexpr std::size_t buckets = 16;

enum class Kind : std::uint8_t { delta = 1, records = 2, digest = 3, inventory = 4, request = 5 };
using Digest = std::array<std::uint64_t, buckets>;

WireWriter start(Kind kind) {
    return WireWriter().be<std::uint8_t>(static_cast<std::uint8_t>(kind));
}

// Mined keys share their first bytes.
std::size_t bucket_of(const PublicKey& key) {
    return key[16] % buckets;
}

Bytes encode_delta(const MemberRecord& old, const MemberRecord& fresh) {
    WireWriter writer = start(Kind::delta);
    writer.bytes(fresh.key)
        .be<std::uint64_t>(old.version)
        .be<std::uint64_t>(fresh.version)
        .bytes(fresh.signature);
    std::vector<Connection> changed;
    std::ranges::copy_if(fresh.connections, std::back_inserter(changed), [&](const Connection& each) {
        return std::ranges::count(old.connections, each) == 0;
    });
    write_connections(writer, changed);
    for (const Connection& each : old.connections) {
        if (!std::ranges::binary_search(fresh.connections, each.key, {}, &Connection::key)) {
            writer.bytes(each.key);
        }
    }
    return writer.take();
}

class LinkState final : public RoutingProtocol {
public:
    explicit LinkState(ProtocolHost& host) : host_(host), own_(host, purpose) {
        graph_.put(host, own_.get());
    }

    void neighbour_up(const PublicKey& key) override {
        to_compare_.insert(key);
        neighbour_changed(key);
    }
    void neighbour_down(const PublicKey& key) override { neighbour_changed(key); }
    void neighbour_changed(const PublicKey& /*key*/) override { connections_changed_ = true; }
    void settings_changed() override { must_issue_ = true; }

    void receive(const PublicKey& neighbour, ByteView message) override {
        WireReader reader(message);
        if (!take(neighbour, static_cast<Kind>(reader.be<std::uint8_t>()), reader, message)) {
            host_.count(GroupEvent::malformed);
        }
    }

    Instant settle() override {
        const Instant now = host_.now();
        if ((connections_changed_ || must_issue_) && now >= next_issue_) {
            issue();
        }
        if (now >= next_gossip_) {
            gossip();
        }
        if (needs_survey_ && now >= next_survey_) {
            survey();
        }
        if (!needs_survey_ && !connections_changed_) {  // The digest must not run ahead of the deltas.
            for (const PublicKey& neighbour : std::exchange(to_compare_, {})) {
                send_digest(neighbour);
            }
        }
        return std::min({next_gossip_, connections_changed_ || must_issue_ ? next_issue_ : never,
                         needs_survey_ ? next_survey_ : never});
    }

    void describe(Topology& topology) const override {
        for (const auto& [key, vertex] : graph_.all()) {
            if (vertex.is_reachable()) {
                topology[key] = vertex.record().connections;
            }
        }
    }

private:
    struct News {
        PublicKey about;
        PublicKey from;
        Bytes delta;  // Empty if the whole record must go.
    };

    [[nodiscard]] const PublicKey& own_key() const { return own_.get().key; }

    [[nodiscard]] std::uint64_t version_of(const PublicKey& key) const {
        const auto* vertex = graph_.find(key);
        return vertex != nullptr ? vertex->record().version : 0;
    }

    void issue() {
        std::vector<Connection> connections;
        for (const auto& [key, connection] : host_.neighbours()) {
            connections.push_back(connection);
        }
        const MemberRecord old = own_.get();
        if (must_issue_ || connections != old.connections) {
            own_.issue(std::move(connections));
            keep(own_.get(), own_key(), must_issue_ ? Bytes() : encode_delta(old, own_.get()));
            next_issue_ = host_.now() + issue_interval;
        }
        connections_changed_ = must_issue_ = false;
    }

    void keep(MemberRecord record, const PublicKey& from, Bytes delta) {
        news_.push_back({record.key, from, std::move(delta)});
        graph_.put(host_, std::move(record));
        needs_survey_ = true;
    }

    // News goes along the tree that includes it, so a broken link's delta finds the way round.
    void survey() {
        const std::vector<PublicKey> before = graph_.tree_neighbours();
        std::set<PublicKey> found_again = graph_.survey(host_);
        needs_survey_ = false;
        next_survey_ = host_.now() + survey_interval;
        const std::vector<News> news = std::exchange(news_, {});
        for (const News& each : news) {
            found_again.erase(each.about);
        }
        for (const PublicKey& neighbour : graph_.tree_neighbours()) {
            std::set<PublicKey> whole;
            for (const auto& [about, from, delta] : news) {
                if (from != neighbour && delta.empty()) {
                    whole.insert(about);
                } else if (from != neighbour && host_.send(neighbour, delta)) {
                    host_.count(GroupEvent::update_sent);
                }
            }
            if (whole.size() <= most_passed_on) {
                send_records(neighbour, whole);
            }
            // A record that we could not reach was left out when we last compared.
            if (whole.size() > most_passed_on || !found_again.empty() ||
                !std::ranges::binary_search(before, neighbour)) {
                to_compare_.insert(neighbour);
            }
        }
    }

    void gossip() {
        const Duration interval = host_.settings().hello_interval * 5 / 2;
        next_gossip_ = host_.now() + interval * static_cast<int>(768 + host_.random().number() % 512) / 1024;
        graph_.forget_unreached_since(host_.now() - unreachable_kept_for);
        const auto& neighbours = host_.neighbours();
        for (std::size_t partner = 0; partner < gossip_partners && !neighbours.empty(); ++partner) {
            to_compare_.insert(
                std::next(neighbours.begin(), static_cast<int>(host_.random().number() % neighbours.size()))
                    ->first);
        }
    }

    // Only of members that can be reached, so that gossip does not bring the forgotten back.
    [[nodiscard]] Digest digest() const {
        Digest sums{};
        for (const auto& [key, vertex] : graph_.all()) {
            sums[bucket_of(key)] ^=
                vertex.is_reachable() ? load_be<std::uint64_t>(&vertex.record().signature[32]) : 0;
        }
        return sums;
    }

    void send_digest(const PublicKey& neighbour) {
        WireWriter writer = start(Kind::digest);
        for (const std::uint64_t sum : digest()) {
            writer.be<std::uint64_t>(sum);
        }
        host_.send(neighbour, writer.take());
        host_.count(GroupEvent::gossip_sent);
    }

    void send_records(const PublicKey& neighbour, const std::set<PublicKey>& keys) {
        Bytes batch;
        const auto flush = [&] {
            host_.send(neighbour, start(Kind::records).bytes(std::exchange(batch, {})).take());
        };
        for (const PublicKey& key : keys) {
            if (const auto* vertex = graph_.find(key)) {
                const Bytes record = vertex->record().encode();
                if (!batch.empty() && batch.size() + record.size() > batch_size) {
                    flush();
                }
                append(batch, record);
                host_.count(GroupEvent::record_sent);
            }
        }
        if (!batch.empty()) {
            flush();
        }
    }

    // False if it is malformed.
    bool take(const PublicKey& from, Kind kind, WireReader& reader, ByteView message) {
        switch (kind) {
            case Kind::delta:
                return take_delta(from, reader, message);
            case Kind::records:
                while (!reader.rest().empty()) {
                    auto record = MemberRecord::read(reader);
                    if (!record) {
                        return false;
                    }
                    take_record(from, std::move(*record), {});
                }
                return true;
            case Kind::digest:
                return take_digest(from, reader);
            case Kind::inventory:
                return take_inventory(from, reader);
            case Kind::request:
                std::set<PublicKey> keys;
                while (!reader.rest().empty()) {
                    keys.insert(reader.array<32>());
                }
                send_records(from, keys);
                return reader.ok();
        }
        return false;
    }

    // True if it was news, and genuine.
    bool take_record(const PublicKey& from, MemberRecord record, ByteView delta) {
        const bool is_ours = record.key == own_key();
        if (record.version + (is_ours ? 1 : 0) <= version_of(record.key)) {
            return false;
        }
        if (graph_.all().size() >= max_records && graph_.find(record.key) == nullptr) {
            host_.count(GroupEvent::table_full);
            return false;
        }
        if (!host_.signer().verify(record.key, record.signed_bytes(purpose), record.signature)) {
            if (delta.empty()) {
                host_.count(GroupEvent::forged);
            }
            return false;
        }
        if (is_ours) {
            must_issue_ = own_.is_outdated_by(record) || must_issue_;
        } else {
            keep(std::move(record), from, to_bytes(delta));
        }
        return true;
    }

    // Its signature is that of the whole new record. If ours is not the one that it builds on, we ask for
    // that.
    bool take_delta(const PublicKey& from, WireReader& reader, ByteView message) {
        const auto key = reader.array<32>();
        const auto base = reader.be<std::uint64_t>();
        const auto version = reader.be<std::uint64_t>();
        const auto signature = reader.array<64>();
        std::vector<Connection> changed;
        if (!read_connections(reader, changed) || reader.rest().size() % key.size() != 0 || base == 0) {
            return false;
        }
        if (version <= version_of(key)) {
            return true;
        }
        if (base == version_of(key)) {
            MemberRecord record = graph_.find(key)->record();
            std::set<PublicKey> replaced;
            while (!reader.rest().empty()) {
                replaced.insert(reader.array<32>());
            }
            std::ranges::transform(changed, std::inserter(replaced, replaced.end()), &Connection::key);
            std::erase_if(record.connections,
                          [&](const Connection& each) { return replaced.contains(each.key); });
            record.connections.insert(record.connections.end(), changed.begin(), changed.end());
            std::ranges::sort(record.connections, {}, &Connection::key);
            record.version = version;
            record.signature = signature;
            if (record.is_within_limits() && take_record(from, std::move(record), message)) {
                return true;
            }
        }
        host_.send(from, start(Kind::request).bytes(key).take());
        return true;
    }

    bool take_digest(const PublicKey& from, WireReader& reader) {
        std::uint16_t differing = 0;
        for (std::size_t bucket = 0; const std::uint64_t sum : digest()) {
            differing |= (reader.be<std::uint64_t>() != sum ? 1U : 0U) << bucket++;
        }
        if (differing != 0 && reader.ok()) {
            WireWriter writer = start(Kind::inventory).be<std::uint16_t>(differing);
            for (const auto& [key, vertex] : graph_.all()) {
                if (vertex.is_reachable() && (differing >> bucket_of(key) & 1) != 0) {
                    writer.bytes(key).be<std::uint64_t>(vertex.record().version);
                }
            }
            host_.send(from, writer.take());
        }
        return reader.ok();
    }

    bool take_inventory(const PublicKey& from, WireReader& reader) {
        const auto listed = reader.be<std::uint16_t>();
        std::set<PublicKey> to_send;
        for (const auto& [key, vertex] : graph_.all()) {
            if (vertex.is_reachable() && (listed >> bucket_of(key) & 1) != 0) {
                to_send.insert(key);
            }
        }
        Bytes wanted;
        while (!reader.rest().empty()) {
            const auto key = reader.array<32>();
            const auto version = reader.be<std::uint64_t>();
            if (version < version_of(key)) {
                to_send.insert(key);
            } else if (to_send.erase(key); version > version_of(key) || key == own_key()) {
                append(wanted, key);  // Ours, even of our own version, may be from a duplicate key.
            }
        }
        if (reader.ok()) {
            send_records(from, to_send);
            if (!wanted.empty()) {
                host_.send(from, start(Kind::request).bytes(wanted).take());
            }
        }
        return reader.ok();
    }

    ProtocolHost& host_;
    OwnRecord own_;
    MemberGraph graph_;
    std::vector<News> news_;
    std::set<PublicKey> to_compare_;
    bool connections_changed_ = false;
    bool must_issue_ = false;
    bool needs_survey_ = true;
    Instant next_issue_;
    Instant next_survey_;
    Instant next_gossip_;
};

}  // namespace

XYLEM_PROTOCOL(link_state, LinkState)

}  // namespace xylem

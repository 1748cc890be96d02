#include "controlplane/group/member_record.hpp"

namespace xylem {
namespace {

constexpr std::uint8_t inbound_flag = 1;
constexpr std::uint8_t established_flag = 2;
// Below it, a version has bits of the run, so that two routers with one key never issue the same.
constexpr std::uint64_t version_step = 1 << 16;

template <typename Item, typename Read>
bool read_list(WireReader& reader, std::vector<Item>& items, std::size_t limit, Read read_item) {
    const std::uint64_t count = reader.varint();
    items.clear();
    while (items.size() < count && count <= limit && reader.ok()) {
        if (!read_item(items.emplace_back())) {
            return false;
        }
    }
    return reader.ok() && count <= limit;
}

}  // namespace

void write_prefixes(WireWriter& writer, std::span<const Announced> prefixes) {
    writer.varint(prefixes.size());
    for (const auto& [prefix, cost] : prefixes) {
        writer.be<std::uint8_t>(prefix.address_size).be<std::uint8_t>(prefix.length);
        writer.bytes(prefix.address().first((prefix.length + 7U) / 8)).be<std::uint16_t>(cost);
    }
}

bool read_prefixes(WireReader& reader, std::vector<Announced>& prefixes) {
    return read_list(reader, prefixes, max_announced, [&](Announced& each) {
        Prefix& prefix = each.prefix = {reader.be<std::uint8_t>(), {}, reader.be<std::uint8_t>()};
        put_bytes(prefix.bytes.data(),
                  reader.bytes(std::min<std::size_t>((prefix.length + 7U) / 8, prefix.bytes.size())));
        each.cost = reader.be<std::uint16_t>();
        return prefix.is_well_formed() && prefix.is_routable();
    });
}

void write_connections(WireWriter& writer, std::span<const Connection> connections) {
    writer.varint(connections.size());
    for (const Connection& each : connections) {
        const ByteView address = each.address ? each.address->address.wire() : ByteView();
        writer.bytes(each.key).be<std::uint16_t>(each.port);
        writer.be<std::uint8_t>((each.inbound ? inbound_flag : 0) |
                                (each.established ? established_flag : 0));
        writer.be<std::uint8_t>(address.size()).bytes(address);
        if (each.address) {
            writer.be<std::uint16_t>(each.address->port);
        }
    }
}

bool read_connections(WireReader& reader, std::vector<Connection>& connections) {
    const auto read_one = [&](Connection& each) {
        each = {reader.array<32>(), reader.be<std::uint16_t>()};
        const auto flags = reader.be<std::uint8_t>();
        each.inbound = (flags & inbound_flag) != 0;
        each.established = (flags & established_flag) != 0;
        const ByteView address = reader.bytes(reader.be<std::uint8_t>());
        if (address.size() == 4 || address.size() == 16) {
            each.address = {IpAddress::from_wire(address), reader.be<std::uint16_t>()};
        }
        return (each.address || address.empty()) && each.port < max_peers &&
               (each.port != 0 || !each.established);
    };
    return read_list(reader, connections, max_neighbours, read_one) &&
           std::ranges::adjacent_find(connections, std::greater_equal(), &Connection::key) ==
               connections.end();
}

void write_terms(WireWriter& writer, const FaceTerms& terms) {
    writer.be<std::uint8_t>(terms.name.size()).bytes(bytes_of(terms.name)).varint(terms.segments.size());
    for (const SegmentId segment : terms.segments) {
        writer.be<std::uint64_t>(segment);
    }
}

bool read_terms(WireReader& reader, FaceTerms& terms) {
    const ByteView name = reader.bytes(reader.be<std::uint8_t>());
    terms.name.assign(name.begin(), name.end());
    return read_list(reader, terms.segments, max_segments, [&](SegmentId& segment) {
        segment = reader.be<std::uint64_t>();
        return true;
    });
}

FaceTerms own_terms(const GroupSettings& settings) {
    FaceTerms terms{settings.name.substr(0, max_member_name)};
    for (const SegmentConfig& segment : settings.segments) {
        if (!segment.name.empty()) {
            terms.segments.push_back(segment_id(segment.name));
        }
    }
    return terms;
}

std::optional<MemberRecord> MemberRecord::read(WireReader& reader) {
    MemberRecord record{reader.array<32>(), reader.be<std::uint64_t>(), reader.be<std::uint64_t>()};
    const bool is_valid = read_terms(reader, record.terms) && read_prefixes(reader, record.prefixes) &&
                          read_connections(reader, record.connections);
    record.signature = reader.array<64>();
    return is_valid && reader.ok() && record.is_within_limits() ? std::optional(std::move(record))
                                                                : std::nullopt;
}

Bytes MemberRecord::encode() const {
    WireWriter writer;
    write_terms(writer.bytes(key).be<std::uint64_t>(run).be<std::uint64_t>(version), terms);
    write_prefixes(writer, prefixes);
    write_connections(writer, connections);
    return writer.bytes(signature).take();
}

Bytes MemberRecord::signed_bytes(std::string_view purpose) const {
    Bytes bytes = WireWriter().bytes(bytes_of(purpose)).bytes(encode()).take();
    bytes.resize(bytes.size() - signature.size());
    return bytes;
}

// Starting from the clock, a restarted router is mostly ahead of its earlier run at once.
OwnRecord::OwnRecord(ProtocolHost& host, std::string_view purpose)
    : host_(host),
      purpose_(purpose),
      record_{host.signer().key(), host.run()},
      version_to_pass_(std::max<std::int64_t>(host.wall_time().time_since_epoch() / 1ms, 0) * version_step) {
    issue({});
}

void OwnRecord::issue(std::vector<Connection> connections) {
    record_.version = version_to_pass_ =
        (version_to_pass_ / version_step + 1) * version_step + record_.run % version_step;
    record_.terms = own_terms(host_.settings());
    record_.prefixes = host_.settings().announce;
    record_.connections = std::move(connections);
    record_.signature = host_.signer().sign(record_.signed_bytes(purpose_));
}

bool OwnRecord::is_outdated_by(const MemberRecord& other) {
    if (other.version < version_to_pass_ || (other.run == record_.run && other.version == record_.version)) {
        return false;
    }
    // It has gone on since we last passed it, so it is alive.
    if (other.run == rival_.first && other.version > rival_.second) {
        host_.report_duplicate(record_.key);
    }
    if (!contests_.allow(host_.now())) {
        return false;
    }
    version_to_pass_ = other.version + 1000 * version_step;  // Past what an earlier run issued last.
    rival_ = {other.run, version_to_pass_};
    return true;
}

void RemoteMember::replace(ProtocolHost& host, MemberRecord record) {
    if (runs_.shows_duplicate(record.run)) {
        host.report_duplicate(record.key);
    }
    is_stale_ = is_stale_ || record.terms != record_.terms || record.prefixes != record_.prefixes;
    record_ = std::move(record);
}

void RemoteMember::hold(ProtocolHost& host, std::uint32_t distance, PathView ports) {
    if (is_stale_ || !same_bytes(ports, ports_)) {
        ports_ = to_bytes(ports);
        if (!host.hold_face(record_.key, {record_.terms.name, record_.terms.segments, ports_})) {
            return;
        }
    }
    if (is_stale_ || distance != distance_) {
        for (const Announced& each : std::exchange(installed_, record_.prefixes)) {
            host.remove_route(each.prefix, record_.key);
        }
        for (const auto& [prefix, cost] : installed_) {
            host.add_route(prefix, record_.key, {cost + distance});
        }
    }
    distance_ = distance;
    is_stale_ = false;
}

void RemoteMember::release(ProtocolHost& host) {
    if (std::exchange(distance_, std::nullopt)) {
        for (const Announced& each : std::exchange(installed_, {})) {
            host.remove_route(each.prefix, record_.key);
        }
        host.release_face(record_.key);
        is_stale_ = true;
    }
}

}  // namespace xylem

#pragma once

#include "common/rate_limit.hpp"
#include "common/wire/codec.hpp"
#include "controlplane/group/protocol.hpp"

// What members say of themselves, for the protocols that pass it on.
namespace xylem {

inline constexpr std::size_t max_member_name = 255;

// Each reader is false for what is malformed or over a limit.
void write_prefixes(WireWriter& writer, std::span<const Announced> prefixes);
bool read_prefixes(WireReader& reader, std::vector<Announced>& prefixes);
void write_connections(WireWriter& writer, std::span<const Connection> connections);
bool read_connections(WireReader& reader, std::vector<Connection>& connections);
void write_terms(WireWriter& writer, const FaceTerms& terms);  // Without the ports.
bool read_terms(WireReader& reader, FaceTerms& terms);
FaceTerms own_terms(const GroupSettings& settings);

struct MemberRecord {
    PublicKey key{};
    std::uint64_t run = 0;
    std::uint64_t version = 0;
    FaceTerms terms;
    std::vector<Announced> prefixes;
    std::vector<Connection> connections;  // By key.
    Signature signature{};

    static std::optional<MemberRecord> read(WireReader& reader);
    [[nodiscard]] bool is_within_limits() const noexcept {
        return version < std::uint64_t{1} << 62 && connections.size() <= max_neighbours;
    }
    [[nodiscard]] Bytes encode() const;
    // `purpose` keeps one protocol's records from passing for another's.
    [[nodiscard]] Bytes signed_bytes(std::string_view purpose) const;
};

// A router that restarts never goes back to an earlier run. Two that share a key take turns.
class RunWatch {
public:
    bool shows_duplicate(std::uint64_t run) noexcept {
        return run != latest_ && std::exchange(earlier_, std::exchange(latest_, run)) == run;
    }

private:
    std::uint64_t latest_ = 0;
    std::uint64_t earlier_ = 0;
};

// Our own record, kept ahead of any other with our key.
class OwnRecord {
public:
    OwnRecord(ProtocolHost& host, std::string_view purpose);

    [[nodiscard]] const MemberRecord& get() const noexcept { return record_; }
    void issue(std::vector<Connection> connections);
    // For a valid record with our key, from an earlier run or a duplicate key. True if ours must be issued
    // anew.
    bool is_outdated_by(const MemberRecord& other);

private:
    ProtocolHost& host_;
    std::string_view purpose_;
    MemberRecord record_;
    std::uint64_t version_to_pass_;
    std::pair<std::uint64_t, std::uint64_t> rival_;  // Its run, and the version that we passed.
    RateLimit contests_{5s, 3};
};

// Another member's newest record, and the face and routes that one protocol keeps for it.
class RemoteMember {
public:
    [[nodiscard]] const MemberRecord& record() const noexcept { return record_; }
    [[nodiscard]] bool is_held() const noexcept { return distance_.has_value(); }

    // For a newer record that has been verified.
    void replace(ProtocolHost& host, MemberRecord record);
    // Its routes cost `distance` more than it announces. Cheap if nothing has changed.
    void hold(ProtocolHost& host, std::uint32_t distance, PathView ports = {});
    void release(ProtocolHost& host);

private:
    MemberRecord record_;
    RunWatch runs_;
    std::optional<std::uint32_t> distance_;
    Path ports_;
    std::vector<Announced> installed_;
    bool is_stale_ = true;
};

}  // namespace xylem

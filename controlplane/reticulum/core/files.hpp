#pragma once

#include <tl/expected.hpp>

#include "controlplane/reticulum/core/link.hpp"

// Both ends of what `rncp` speaks: a file is a resource, with its name as metadata.
namespace xylem::rns {

inline constexpr std::string_view file_destination = "rncp.receive";

// What the two directions share.
struct FileJob {
    const PrivateIdentity& identity;  // An initiator identifies with it.
    bool is_initiator = false;
    std::function<bool(const std::optional<PublicIdentity>&)> allows;  // Whom a listener serves.
    std::function<void(double share, std::uint64_t size)> progressed;
    std::function<void(const tl::expected<void, std::string>&)> ended;
    mutable bool is_taken = false;  // A listener serves one link.
};

struct OfferedFile {
    std::string name;
    std::uint64_t size = 0;
    Link::Source read;
};

// The name is the sender's, and may be anything. False if the bytes could not be stored.
using FileSink = std::function<bool(const std::string& name, ByteView bytes, bool is_first, bool is_last)>;

// As the initiator it sends at once, and otherwise to whoever fetches the file by its name.
std::unique_ptr<LinkUser> make_file_sender(const FileJob& job, const OfferedFile& file);
// As the initiator it fetches `wanted`.
std::unique_ptr<LinkUser> make_file_receiver(const FileJob& job, std::string wanted, FileSink sink);

}  // namespace xylem::rns

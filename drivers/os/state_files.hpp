#pragma once

#include <optional>
#include <string>

#include "common/bytes.hpp"
#include "common/descriptor.hpp"

namespace xylem {

// Files that the router can do without. Each ends in a checksum, and is replaced in one step. Trouble costs
// a warning.
class StateFiles {
public:
    static constexpr std::size_t max_size = 512 << 20;

    // Without a directory, it keeps nothing.
    explicit StateFiles(Descriptor directory) noexcept : directory_(std::move(directory)) {}

    [[nodiscard]] std::optional<Bytes> read(const std::string& name) const;
    void write(const std::string& name, ByteView content) const;
    // For a file whose content is of no use: it is kept under another name.
    void set_aside(const std::string& name, std::string_view why) const;

private:
    Descriptor directory_;
};

}  // namespace xylem

#pragma once

#include <filesystem>
#include <vector>

#include "common/bytes.hpp"
#include "common/descriptor.hpp"

namespace xylem {

// Removes the files and directories that were made through it, unless told to keep them. A directory that
// has gained other content stays.
class MadePaths {
public:
    MadePaths() = default;
    MadePaths(const MadePaths&) = delete;
    MadePaths& operator=(const MadePaths&) = delete;
    ~MadePaths();

    // With its parents. One that exists keeps its mode.
    void make_directory(const std::filesystem::path& path, mode_t mode);
    void add(const std::filesystem::path& path) { paths_.push_back(path); }
    void keep() noexcept { paths_.clear(); }

private:
    std::vector<std::filesystem::path> paths_;
};

// Empty if another process holds the lock. It lasts as long as the descriptor.
Descriptor try_lock_directory(const std::filesystem::path& path);

// False, with errno set, if it fails.
bool write_all(const Descriptor& file, ByteView bytes) noexcept;

// Like fail_with_errno(), and points to sudo where that would help.
[[noreturn]] void fail_on_path(std::string_view action, const std::filesystem::path& path);

}  // namespace xylem

#pragma once

#include <functional>
#include <map>
#include <span>

#include "controlplane/config/node.hpp"

namespace xylem {

// The reading of one file.
struct Reading {
    std::filesystem::path file;
    std::vector<std::string>& warnings;
    std::map<std::string, int, std::less<>> lines;  // Where each key was set.
};

// A node under its full key, such as queue.limit, which can say what is wrong with itself.
class Value {
public:
    Value(const ConfigNode& node, std::string key, Reading& reading)
        : node_(&node), key_(std::move(key)), reading_(&reading) {}

    [[noreturn]] void refuse(const std::string& problem) const;
    void warn(const std::string& problem) const;

    [[nodiscard]] const ConfigNode& node() const noexcept { return *node_; }
    // Refuses a list or a mapping, saying "write <expected>".
    [[nodiscard]] const std::string& text(std::string_view expected) const;
    // Relative to the file's directory.
    [[nodiscard]] std::filesystem::path path() const;
    // One of the node's children.
    [[nodiscard]] Value part(const ConfigNode& child) const;
    // A lone value counts as a list of one.
    [[nodiscard]] std::vector<Value> items() const;

    // Calls `read` with the index of each key that this mapping sets, and refuses all others. A key with a
    // dot is in a section, and may be written either way.
    void read_keys(std::span<const std::string_view> keys,
                   const std::function<void(std::size_t, const Value&)>& read) const;

private:
    class KeyWalk;

    [[nodiscard]] std::string where() const;

    const ConfigNode* node_;
    std::string key_;
    Reading* reading_;
};

}  // namespace xylem

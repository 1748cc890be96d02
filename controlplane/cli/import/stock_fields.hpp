#pragma once

#include <string_view>

#include "controlplane/config/node.hpp"

namespace xylem {

struct ImportWarnings {
    std::filesystem::path file;
    std::vector<std::string> lines;

    // `node` gives the line, and may be null.
    void add(const ConfigNode* node, std::string_view field, std::string_view problem);
};

// An object of yggdrasil.conf, read as Yggdrasil does: in any letter case, and the last of a name counts.
class StockFields {
public:
    StockFields(const ConfigNode& object, ImportWarnings& warnings);

    // Null if it is absent.
    const ConfigNode* take(std::string_view name);
    [[nodiscard]] bool any_taken() const noexcept { return left_.size() != size_; }
    // Warns of each field that was not taken.
    void report_rest();

private:
    ImportWarnings& warnings_;
    std::vector<const ConfigNode*> left_;
    std::size_t size_;
};

}  // namespace xylem

#include "controlplane/cli/import/stock_fields.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "controlplane/config/text.hpp"

namespace xylem {

void ImportWarnings::add(const ConfigNode* node, std::string_view field, std::string_view problem) {
    lines.push_back(fmt::format("{}: {}: {}", node != nullptr ? place_of(file, node->line) : file.string(),
                                field, problem));
}

StockFields::StockFields(const ConfigNode& object, ImportWarnings& warnings)
    : warnings_(warnings), size_(object.children.size()) {
    for (const ConfigNode& field : object.children) {
        left_.push_back(&field);
    }
}

const ConfigNode* StockFields::take(std::string_view name) {
    const std::string wanted = lower_case(name);
    const ConfigNode* last = nullptr;
    std::erase_if(left_, [&](const ConfigNode* field) {
        if (lower_case(field->key) != wanted) {
            return false;
        }
        if (last != nullptr) {
            warnings_.add(last, name, fmt::format("left out, as line {} sets it again", field->line));
        }
        last = field;
        return true;
    });
    return last;
}

void StockFields::report_rest() {
    for (const ConfigNode* field : left_) {
        warnings_.add(field, field->key,
                      "left out, as Yggdrasil 0.5 has no such field here and ignores it too");
    }
}

}  // namespace xylem

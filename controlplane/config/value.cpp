#include "controlplane/config/value.hpp"

#include <fmt/format.h>

#include <numeric>

#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

constexpr std::size_t max_quoted_key = 40;

std::string join_keys(std::string_view section, std::string_view key) {
    return section.empty() ? std::string(key) : fmt::format("{}.{}", section, key);
}

std::string_view last_part(std::string_view key) {
    return key.substr(key.rfind('.') + 1);
}

bool is_blank(const ConfigNode& node) {
    return node.children.empty() && node.text.empty();
}

// Two swapped letters count as one slip.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
    std::iota(cost[0].begin(), cost[0].end(), 0);
    for (std::size_t i = 1; i <= a.size(); ++i) {
        cost[i][0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j) {
            cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                                   cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
            }
        }
    }
    return cost[a.size()][b.size()];
}

// As much of an unknown key as is safe to show. A slip of punctuation can turn a password into a key.
std::string quotable_key(const ConfigNode& entry) {
    if (entry.in_braces && entry.kind == ConfigNode::Kind::empty) {
        return "...";
    }
    const auto end = std::ranges::find_if(entry.key, [](unsigned char letter) {
        return std::isalnum(letter) == 0 && letter != '_' && letter != '-' && letter != '.';
    });
    const std::string start = std::string(entry.key.begin(), end).substr(0, max_quoted_key);
    return start == entry.key ? start : start + "...";
}

}  // namespace

class Value::KeyWalk {
public:
    KeyWalk(const Value& top, std::span<const std::string_view> keys,
            const std::function<void(std::size_t, const Value&)>& read)
        : top_(top), keys_(keys), read_(read) {}

    void walk(const Value& mapping, const std::string& section) {
        if (mapping.node().kind != ConfigNode::Kind::map && !is_blank(mapping.node())) {
            mapping.refuse(fmt::format("write `key: value` lines here, with the keys {}",
                                       fmt::join(names_in(section), ", ")));
        }
        for (const ConfigNode& entry : mapping.node().children) {
            visit(entry, section);
        }
    }

private:
    void visit(const ConfigNode& entry, const std::string& section) {
        const std::string key = join_keys(section, entry.key);
        const Value value(entry, join_keys(top_.key_, key), *top_.reading_);
        if (const auto [first, fresh] = seen_.emplace(key, entry.line); !fresh) {
            value.refuse(
                fmt::format("this key is on line {} already; merge the two, or remove one", first->second));
        }
        if (const auto known = std::ranges::find(keys_, key); known != keys_.end()) {
            if (entry.kind != ConfigNode::Kind::empty) {
                top_.reading_->lines[value.key_] = entry.line;
                read_(known - keys_.begin(), value);
            } else if (key.ends_with("password") || key == "passphrase") {
                value.warn(
                    "this is empty, so there is no password; put one that starts with # or & in quotes");
            }
        } else if (!key.empty() && !names_in(key).empty()) {
            walk(value, key);
        } else {
            const std::string shown = quotable_key(entry);
            Value(entry, join_keys(top_.key_, join_keys(section, shown)), *top_.reading_)
                .refuse("unknown key; " + advice(shown, section));
        }
    }

    [[nodiscard]] std::vector<std::string_view> names_in(const std::string& section) const {
        const std::string prefix = section.empty() ? "" : section + '.';
        std::vector<std::string_view> names;
        for (std::string_view key : keys_) {
            if (key.starts_with(prefix)) {
                key.remove_prefix(prefix.size());
                if (key = key.substr(0, key.find('.')); std::ranges::count(names, key) == 0) {
                    names.push_back(key);
                }
            }
        }
        return names;
    }

    [[nodiscard]] std::string advice(const std::string& typed, const std::string& section) const {
        const std::vector<std::string_view> names = names_in(section);
        if (typed.ends_with("...")) {
            return "put a space after each key's colon, and quotes around a value that holds a comma or a "
                   "colon";
        }
        const std::string lower = lower_case(typed);
        std::vector<std::string_view> candidates = names;
        if (section.empty()) {
            candidates.insert(candidates.end(), keys_.begin(), keys_.end());
        }
        const std::string_view nearest = std::ranges::min(
            candidates, {}, [&](std::string_view name) { return edit_distance(lower, name); });
        if (edit_distance(lower, nearest) <= (nearest.size() + 2) / 4) {
            return fmt::format("did you mean {}?", nearest);
        }
        const std::vector<std::string_view> outermost = names_in("");
        if (std::ranges::count(outermost, lower) != 0) {
            return fmt::format("{} belongs at the top level, so remove its indentation", lower);
        }
        for (const std::string_view key : keys_) {
            if (last_part(key) == lower) {
                return fmt::format("did you mean {}? Indent it under `{}:`", key,
                                   key.substr(0, key.find('.')));
            }
        }
        for (const std::string_view name : names) {
            if (lower.size() >= 3 &&
                (name.find(lower) != std::string_view::npos || lower.starts_with(name))) {
                return fmt::format("did you mean {}?", name);
            }
        }
        return fmt::format("the keys here are {}", fmt::join(names, ", "));
    }

    const Value& top_;
    std::span<const std::string_view> keys_;
    const std::function<void(std::size_t, const Value&)>& read_;
    std::map<std::string, int> seen_;
};

std::string Value::where() const {
    return place_of(reading_->file, node_->line) + (key_.empty() ? "" : ": " + key_);
}

void Value::refuse(const std::string& problem) const {
    throw ConfigError(where(), problem);
}

void Value::warn(const std::string& problem) const {
    reading_->warnings.push_back(fmt::format("{}: {}", where(), problem));
}

const std::string& Value::text(std::string_view expected) const {
    if (node_->kind != ConfigNode::Kind::scalar) {
        refuse(fmt::format("this is a {}; write {}, in quotes if it holds [ ] {{ }} or a colon",
                           node_->kind == ConfigNode::Kind::list ? "list" : "mapping", expected));
    }
    return node_->text;
}

std::filesystem::path Value::path() const {
    const std::string& typed = text("a path");
    if (typed.empty() || typed.starts_with('~') || typed.find('\0') != std::string::npos) {
        refuse("write the path in full, such as /var/lib/xylem");
    }
    const std::filesystem::path whole = absolute(reading_->file.parent_path() / typed).lexically_normal();
    return whole.has_filename() ? whole : whole.parent_path();
}

Value Value::part(const ConfigNode& child) const {
    return {child, child.key.empty() ? key_ : join_keys(key_, child.key), *reading_};
}

std::vector<Value> Value::items() const {
    const auto nodes =
        node_->kind == ConfigNode::Kind::list ? std::span(node_->children) : std::span(node_, 1);
    std::vector<Value> values;
    for (const ConfigNode& node : nodes) {
        if (!is_blank(node)) {
            values.emplace_back(node, key_, *reading_);
        }
    }
    return values;
}

void Value::read_keys(std::span<const std::string_view> keys,
                      const std::function<void(std::size_t, const Value&)>& read) const {
    KeyWalk(*this, keys, read).walk(*this, "");
}

}  // namespace xylem

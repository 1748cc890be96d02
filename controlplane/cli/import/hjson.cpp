#include "controlplane/cli/import/hjson.hpp"

#include <nlohmann/json.hpp>

#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

constexpr std::string_view punctuation = "{}[],:";
constexpr std::string_view triple_quote = "'''";

bool starts_with_comment(std::string_view text) {
    return text.starts_with('#') || text.starts_with("//") || text.starts_with("/*");
}

class HjsonParser {
public:
    HjsonParser(std::string_view text, const std::filesystem::path& file)
        : text_(text), rest_(text), file_(file) {}

    ConfigNode document() {
        skip_blanks();
        ConfigNode root =
            take("{") ? members(ConfigNode::Kind::map, "}", 1) : members(ConfigNode::Kind::map, "", 1);
        skip_blanks();
        if (!rest_.empty()) {
            refuse(line_, "text follows the closing }; remove it, or the brace that came too early");
        }
        return root;
    }

private:
    [[noreturn]] void refuse(int line, const std::string& problem) const {
        throw ConfigError(place_of(file_, line), problem);
    }

    std::string_view advance(std::size_t size) {
        const std::string_view passed = rest_.substr(0, size);
        line_ += static_cast<int>(std::ranges::count(passed, '\n'));
        rest_.remove_prefix(passed.size());
        return passed;
    }

    bool take(std::string_view token) { return rest_.starts_with(token) && !advance(token.size()).empty(); }

    std::string_view take_through(std::string_view end) {
        const std::size_t size = rest_.find(end);
        if (size == std::string_view::npos) {
            refuse(line_, fmt::format("what starts here is never closed; add {}", end));
        }
        return advance(size + end.size()).substr(0, size);
    }

    void skip_blanks() {
        advance(rest_.find_first_not_of(" \t\n"));
        while (starts_with_comment(rest_)) {
            if (take("/*")) {
                take_through("*/");
            } else {
                advance(rest_.find('\n'));
            }
            advance(rest_.find_first_not_of(" \t\n"));
        }
    }

    // With no `closer`, up to the end of the text.
    ConfigNode members(ConfigNode::Kind kind, std::string_view closer, std::size_t depth) {
        ConfigNode node{.kind = kind, .line = line_};
        if (depth == max_nesting) {
            refuse(line_, fmt::format("values are nested more than {} deep; flatten them", max_nesting));
        }
        for (skip_blanks(); closer.empty() ? !rest_.empty() : !take(closer); skip_blanks()) {
            const bool other_closer = rest_.starts_with(kind == ConfigNode::Kind::map ? ']' : '}');
            if (!closer.empty() && (rest_.empty() || other_closer)) {
                refuse(node.line,
                       fmt::format("what starts here is never closed; add {}, on a line of its own if "
                                   "the value before it has no quotes",
                                   closer));
            }
            const int line = line_;
            std::string name = kind == ConfigNode::Kind::map ? key() : "";
            ConfigNode& member =
                node.children.emplace_back(value(depth, lower_case(name).ends_with("password")));
            member.key = std::move(name);
            member.line = line;
            skip_blanks();
            take(",");
        }
        return node;
    }

    std::string key() {
        const int line = line_;
        const bool quoted = rest_.starts_with('"') || rest_.starts_with('\'');
        std::string name =
            quoted ? quoted_string() : std::string(advance(rest_.find_first_of("{}[],: \t\n")));
        skip_blanks();
        if ((name.empty() && !quoted) || !take(":")) {
            refuse(line, "this is not HJSON or JSON as in yggdrasil.conf; write `Name: value` here");
        }
        skip_blanks();
        return name;
    }

    ConfigNode value(std::size_t depth, bool is_text) {
        if (take("{")) {
            return members(ConfigNode::Kind::map, "}", depth + 1);
        }
        if (take("[")) {
            return members(ConfigNode::Kind::list, "]", depth + 1);
        }
        if (rest_.empty() || punctuation.find(rest_.front()) != std::string_view::npos) {
            refuse(line_, "a value is missing here; add it, or write \"\" for an empty one");
        }
        if (rest_.starts_with(triple_quote)) {
            return string(multiline_string());
        }
        return rest_.starts_with('"') || rest_.starts_with('\'') ? string(quoted_string())
                                                                 : quoteless(is_text);
    }

    [[nodiscard]] ConfigNode string(std::string_view text) const {
        if (!is_utf8(text)) {
            refuse(line_, "the text is not UTF-8; save the file as UTF-8");
        }
        return {.kind = ConfigNode::Kind::scalar, .text = std::string(text), .is_string = true};
    }

    // A number, true, false or null ends at punctuation or a comment. Anything else takes the whole line.
    // Yggdrasil looks for no number where it wants text, so its password 1234#abc is all of that.
    ConfigNode quoteless(bool is_text) {
        std::size_t end = 0;
        while (end < rest_.size() && std::string_view(",]}\n").find(rest_[end]) == std::string_view::npos &&
               !starts_with_comment(rest_.substr(end))) {
            ++end;
        }
        const std::string_view literal = trim(rest_.substr(0, end));
        if (literal != "null" && (is_text || !Json::accept(literal))) {
            return string(trim(advance(rest_.find('\n'))));
        }
        advance(end);
        return literal == "null" ? ConfigNode()
                                 : ConfigNode{.kind = ConfigNode::Kind::scalar, .text = std::string(literal)};
    }

    // Rewritten as a JSON string, so that the JSON library undoes the escapes.
    std::string quoted_string() {
        const char quote = advance(1).front();
        std::string json = "\"";
        while (!take({&quote, 1})) {
            if (rest_.empty() || rest_.starts_with('\n')) {
                refuse(line_, "a quote is not closed on this line; close it");
            }
            const std::string_view next = advance(rest_.starts_with('\\') ? 2 : 1);
            json += next == "\\'" ? "'" : next == "\"" ? "\\\"" : next == "\t" ? "\\t" : next;
        }
        const Json parsed = Json::parse(json + '"', nullptr, false);
        if (!parsed.is_string()) {
            refuse(
                line_,
                "a string holds a bad escape or is not UTF-8; write a backslash as \\\\, and save as UTF-8");
        }
        return parsed.get<std::string>();
    }

    // Each line loses as much white space as stands before the opening quotes.
    std::string multiline_string() {
        const std::string_view before = text_.substr(0, text_.size() - rest_.size());
        const std::size_t indent = before.size() - (before.rfind('\n') + 1);
        advance(triple_quote.size());
        std::string_view body = take_through(triple_quote);
        body.remove_prefix(std::min(body.find_first_not_of(" \t"), body.size()));
        const bool starts_below = body.starts_with('\n');
        std::string text;
        std::size_t skippable = 0;
        for (const char letter : body) {
            if (skippable > 0 && (letter == ' ' || letter == '\t')) {
                --skippable;
            } else {
                skippable = letter == '\n' ? indent : 0;
                text += letter;
            }
        }
        text.erase(0, starts_below ? 1 : 0);
        if (text.ends_with('\n')) {
            text.pop_back();
        }
        return text;
    }

    std::string_view text_;
    std::string_view rest_;
    const std::filesystem::path& file_;
    int line_ = 1;
};

}  // namespace

ConfigNode parse_hjson(std::string_view text, const std::filesystem::path& file) {
    return HjsonParser(text, file).document();
}

}  // namespace xylem

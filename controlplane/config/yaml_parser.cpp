#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <map>
#include <sstream>

#include "controlplane/config/config.hpp"
#include "controlplane/config/node.hpp"
#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

constexpr std::size_t max_documents = 8;

// The leading key of a line, if it has one, for messages about lines that did not parse.
std::string key_on(std::string_view line) {
    line.remove_prefix(std::min(line.find_first_not_of(" \t-{"), line.size()));
    const std::size_t end = line.find_first_not_of("abcdefghijklmnopqrstuvwxyz_.");
    const bool is_key =
        end != 0 && end != std::string_view::npos && line[end] == ':' && !line.substr(end).starts_with("://");
    return is_key ? ": " + std::string(line.substr(0, end)) : "";
}

class Source {
public:
    Source(const std::string& text, std::filesystem::path file) : file_(std::move(file)) {
        std::istringstream in(text);
        for (std::string line; std::getline(in, line);) {
            lines_.push_back(std::move(line));
        }
    }

    // `index` counts from 0, as the parser's marks do.
    [[noreturn]] void refuse(int index, const std::string& problem) const {
        index = std::clamp(index, 0, static_cast<int>(lines_.size()) - 1);
        throw ConfigError(place_of(file_, index + 1) + key_on(lines_[index]), problem);
    }

    // The parser takes some of these slips for something else, and explains the others badly.
    void check_lines() const {
        const bool in_braces = !lines_.empty() && lines_[0].starts_with('{');
        for (int index = 0; const std::string& line : lines_) {
            const std::string_view content = trim(line);
            if (line.find('\0') != std::string::npos) {
                refuse(index, "this is not a text file; check the path");
            }
            if (!in_braces && !is_blank(line) && has_tab_in_front(line)) {
                refuse(index, "the line is indented with a tab; use spaces");
            }
            if (content.starts_with("\u00a0")) {
                refuse(index, "the line is indented with no-break spaces; type plain spaces instead");
            }
            if (const std::size_t gap = content.find("\u00a0");
                gap != std::string_view::npos &&
                (content.substr(0, gap) == "-" ||
                 key_on(content).size() == gap + 1 - content.find_first_not_of(" -{"))) {
                refuse(index, "a no-break space comes before the value; type a plain space instead");
            }
            if (line.starts_with("```")) {
                refuse(index, "this is a Markdown fence, copied with the example; remove the line");
            }
            ++index;
        }
    }

    // The last line has no newline, or yaml-cpp 0.7 would let an open quote swallow the rest of the file.
    [[nodiscard]] std::string for_parser() const {
        std::string text;
        for (const std::string& line : lines_) {
            text += is_blank(line) && has_tab_in_front(line) ? trim(line) : line;
            text += '\n';
        }
        return text + "#";
    }

private:
    static bool is_blank(std::string_view line) { return trim(line).empty() || trim(line).starts_with('#'); }
    static bool has_tab_in_front(std::string_view line) {
        return line.find('\t') < line.find_first_not_of(" \t");
    }

    std::filesystem::path file_;
    std::vector<std::string> lines_;
};

std::size_t weight_of(const ConfigNode& node) {
    std::size_t weight = 1 + node.key.size() + node.text.size();
    for (const ConfigNode& child : node.children) {
        weight += weight_of(child);
    }
    return weight;
}

class TreeBuilder final : public YAML::EventHandler {
public:
    explicit TreeBuilder(const Source& source) : source_(source) {}

    ConfigNode take() { return std::move(root_); }
    // Where the innermost [ or { that is still open began, or else the last thing that was read.
    [[nodiscard]] int open_line() const {
        return !open_.empty() && open_.back().flow ? open_.back().node.line - 1 : last_line_;
    }

    void OnDocumentStart(const YAML::Mark& /*mark*/) override {}
    void OnDocumentEnd() override {}

    void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        add({.line = mark.line + 1}, anchor);
    }

    void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        const auto found = anchors_.find(anchor);
        if (found == anchors_.end()) {
            source_.refuse(mark.line, "this alias is inside what it refers to; write the value out");
        }
        add(copy(found->second), YAML::NullAnchor);
    }

    void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  const std::string& text) override {
        if (tag != "?" && tag != "!" && !tag.starts_with("tag:yaml.org,")) {
            source_.refuse(mark.line, "a value starts with !; put it in quotes");
        }
        if (!is_utf8(text)) {
            source_.refuse(mark.line, "the text is not UTF-8; save the file as UTF-8");
        }
        const bool quoted = tag == "!" || tag.ends_with(":str");
        if (!quoted && (text.starts_with("“") || text.starts_with("‘") || text.starts_with("„"))) {
            source_.refuse(mark.line, "a value is in typographic quotes; type plain ones (\") instead");
        }
        last_line_ = mark.line;
        add({.kind = ConfigNode::Kind::scalar, .line = mark.line + 1, .text = text, .is_string = quoted},
            anchor);
    }

    void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                         YAML::EmitterStyle::value style) override {
        open(ConfigNode::Kind::list, mark, anchor, style);
    }
    void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                    YAML::EmitterStyle::value style) override {
        open(ConfigNode::Kind::map, mark, anchor, style);
    }
    void OnSequenceEnd() override { close(); }
    void OnMapEnd() override { close(); }

private:
    struct Open {
        ConfigNode node;
        YAML::anchor_t anchor;
        bool flow;
        std::optional<ConfigNode> key;
    };

    void open(ConfigNode::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor,
              YAML::EmitterStyle::value style) {
        if (open_.size() == max_nesting) {
            source_.refuse(mark.line,
                           fmt::format("values are nested more than {} deep; flatten them", max_nesting));
        }
        open_.push_back({{.kind = kind, .line = mark.line + 1}, anchor, style == YAML::EmitterStyle::Flow});
    }

    void close() {
        Open closed = std::move(open_.back());
        open_.pop_back();
        add(std::move(closed.node), closed.anchor);
    }

    // Aliases of aliases would grow without bound.
    ConfigNode copy(const ConfigNode& node) {
        copied_ += weight_of(node);
        if (copied_ > max_config_size / 4) {
            source_.refuse(last_line_, "aliases repeat too much; write the values out");
        }
        return node;
    }

    void add(ConfigNode node, YAML::anchor_t anchor) {
        if (anchor != YAML::NullAnchor) {
            anchors_[anchor] = copy(node);
        }
        if (open_.empty()) {
            set_root(std::move(node));
            return;
        }
        Open& parent = open_.back();
        if (parent.node.kind == ConfigNode::Kind::map && !parent.key) {
            if (node.kind != ConfigNode::Kind::scalar) {
                source_.refuse(node.line - 1,
                               "a key is missing here; put a value that holds [ ] { } or : in quotes");
            }
            parent.key = std::move(node);
            return;
        }
        if (const auto key = std::exchange(parent.key, std::nullopt)) {
            node.key = key->text;
            node.line = key->line;
        }
        node.in_braces = parent.flow;
        parent.node.children.push_back(std::move(node));
    }

    void set_root(ConfigNode node) {
        if (root_.kind == ConfigNode::Kind::empty) {
            root_ = std::move(node);
        } else if (node.kind != ConfigNode::Kind::empty) {
            source_.refuse(node.line - 1,
                           "a second document starts here; remove the --- or mend the indentation above");
        }
    }

    const Source& source_;
    ConfigNode root_;
    std::vector<Open> open_;
    std::map<YAML::anchor_t, ConfigNode> anchors_;
    std::size_t copied_ = 0;
    int last_line_ = 0;
};

// The parser's own words may quote the file, and so a password.
[[noreturn]] void explain(const YAML::Exception& error, const Source& source, const TreeBuilder& builder) {
    namespace said = YAML::ErrorMsg;
    if (error.msg == said::EOF_IN_SCALAR || error.msg == said::DOC_IN_SCALAR) {
        source.refuse(builder.open_line(), "a quote is opened here or below, and never closed; close it");
    }
    if (error.msg == said::END_OF_SEQ_FLOW || error.msg == said::END_OF_MAP_FLOW ||
        error.msg == said::FLOW_END) {
        source.refuse(builder.open_line(),
                      "a [ ] or { } is not well formed; close it, and put each URI inside it in quotes");
    }
    if (error.msg.starts_with(said::INVALID_ESCAPE) || error.msg == said::INVALID_HEX) {
        source.refuse(error.mark.line, "a backslash in double quotes starts an escape; use single quotes");
    }
    source.refuse(error.mark.line,
                  "this is not valid YAML; check the indentation and the `key: value` form here and just "
                  "above, and put a value with special characters in quotes");
}

}  // namespace

ConfigNode parse_yaml(const std::string& text, const std::filesystem::path& file) {
    const Source source(text, file);
    source.check_lines();
    TreeBuilder builder(source);
    try {
        std::istringstream in(source.for_parser());
        YAML::Parser parser(in);
        for (std::size_t documents = 0; parser.HandleNextDocument(builder);) {
            if (++documents == max_documents) {  // At a stray comma it finds empty ones for ever.
                source.refuse(builder.open_line(), "a comma or a --- is astray here or below; remove it");
            }
        }
    } catch (const YAML::Exception& error) {
        explain(error, source, builder);
    }
    return builder.take();
}

}  // namespace xylem

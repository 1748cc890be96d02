#include "controlplane/config/text.hpp"

#include <boost/locale/encoding_utf.hpp>
#include <fcntl.h>

#include <cstring>

#include "common/descriptor.hpp"
#include "controlplane/config/config.hpp"

namespace xylem {
namespace {

using boost::locale::conv::utf_to_utf;

template <typename Unit>
std::string from_units(std::string_view content, bool big_endian) {
    std::basic_string<Unit> units(content.size() / sizeof(Unit), 0);
    for (std::size_t i = 0; i < units.size() * sizeof(Unit); ++i) {
        const std::size_t place = big_endian ? sizeof(Unit) - 1 - i % sizeof(Unit) : i % sizeof(Unit);
        units[i / sizeof(Unit)] |= static_cast<Unit>(static_cast<std::uint8_t>(content[i])) << (8 * place);
    }
    return utf_to_utf<char>(units);
}

// A file starts with a byte-order mark or with ASCII, so its first bytes tell (YAML 1.2, section 5.2).
std::string to_utf8(std::string_view content) {
    const auto zero = [&](std::size_t at) { return at < content.size() && content[at] == '\0'; };
    if ((zero(0) && zero(1)) || (zero(2) && zero(3))) {
        return from_units<char32_t>(content, zero(0));
    }
    const bool big_endian = zero(0) || content.starts_with("\xfe\xff");
    if (big_endian || zero(1) || content.starts_with("\xff\xfe")) {
        return from_units<char16_t>(content, big_endian);
    }
    return std::string(content);
}

}  // namespace

std::string read_config_file(const std::filesystem::path& file) {
    const Descriptor in(open(file.c_str(), O_RDONLY | O_CLOEXEC));
    std::string content;
    std::array<char, 16384> chunk{};
    while (content.size() <= max_config_size) {
        const ssize_t size = in ? read(in.get(), chunk.data(), chunk.size()) : -1;
        if (size == 0) {
            return content;
        }
        if (size < 0) {
            throw ConfigError(file.string(), fmt::format("{}; {}", std::strerror(errno),
                                                         errno == EACCES ? "use sudo" : "check the path"));
        }
        content.append(chunk.data(), size);
    }
    throw ConfigError(file.string(),
                      fmt::format("a config has at most {} MiB; check the path", max_config_size >> 20));
}

std::string decode_text(std::string_view content) {
    constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
    constexpr char dos_end_of_file = '\x1a';
    const std::string decoded = to_utf8(content);
    std::string text;
    for (std::string_view rest = decoded; !rest.empty() && rest != std::string_view(&dos_end_of_file, 1);) {
        if (rest.starts_with(byte_order_mark) && (text.empty() || text.back() == '\n')) {
            rest.remove_prefix(byte_order_mark.size());
            continue;
        }
        text += rest.front() == '\r' ? '\n' : rest.front();
        rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
    }
    return text;
}

bool is_utf8(std::string_view text) {
    return utf_to_utf<char>(text.data(), text.data() + text.size()) == text;  // It skips what is invalid.
}

std::string lower_case(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) {
        letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    }
    return lower;
}

std::string_view trim(std::string_view text) noexcept {
    constexpr std::string_view blanks = " \t\n";
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

}  // namespace xylem

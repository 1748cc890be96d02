#include "controlplane/group/context.hpp"

#include "common/wire/session.hpp"

namespace xylem {

void GroupContext::send(const PublicKey& to, GroupMessage kind, ByteView body) {
    Bytes message{static_cast<std::uint8_t>(Content::group), group_version, static_cast<std::uint8_t>(kind)};
    append(message, body);
    outbox.push(SendMessage{to, std::move(message)});
}

void GroupContext::notice(LogLevel level, std::string_view text, const PublicKey& key) {
    outbox.push(Notice{level, fmt::format(fmt::runtime(text), format_address(address_of(key)))});
}

void GroupContext::report_duplicate(const PublicKey& key) {
    count(GroupEvent::duplicate_key);
    if (duplicate_notices.allow(now)) {
        notice(LogLevel::error, duplicate_key_notice, key);
    }
}

}  // namespace xylem

#include "controlplane/router/duplicate_key_check.hpp"

#include "common/address.hpp"

namespace xylem {
namespace {

constexpr Duration longest_ambiguity = 10s;

}  // namespace

void DuplicateKeyCheck::handle_timeout() {
    const std::optional<PublicKey>& key = tree_.ambiguous_ancestor();
    if (!key || context_.now < proved_at_) {
        return;
    }
    proved_at_ = context_.now + longest_ambiguity;
    ++context_.counters.duplicate_keys;
    if (notices_.allow(context_.now)) {
        outbox_.push(
            Notice{LogLevel::error, fmt::format(duplicate_key_notice, format_address(address_of(*key)))});
    }
}

std::optional<DuplicateKeyCheck::Output> DuplicateKeyCheck::poll() {
    proved_at_ = tree_.ambiguous_ancestor()
                     ? std::min(proved_at_, context_.now + longest_ambiguity + 30 * tree_.lag_on_tree())
                     : never;
    return outbox_.pop();
}

}  // namespace xylem

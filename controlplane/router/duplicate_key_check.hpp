#pragma once

#include "controlplane/core/context.hpp"
#include "controlplane/core/outputs.hpp"
#include "controlplane/mesh/tree/tree.hpp"

namespace xylem {

// A port that changes hands is ambiguous for a moment. If that lasts, two routers grant ports under one key.
class DuplicateKeyCheck {
public:
    using Output = std::variant<Notice>;

    DuplicateKeyCheck(RouterContext& context, const Tree& tree) noexcept : context_(context), tree_(tree) {}

    void handle_timeout();
    std::optional<Output> poll();
    [[nodiscard]] Instant next_deadline() const noexcept { return proved_at_; }

private:
    RouterContext& context_;
    const Tree& tree_;
    Instant proved_at_ = never;
    RateLimit notices_{1min, 1};
    Outbox<Output> outbox_;
};

}  // namespace xylem

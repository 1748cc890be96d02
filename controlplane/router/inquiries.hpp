#pragma once

#include "controlplane/peering/peerings.hpp"
#include "controlplane/router/inquiry.hpp"

namespace xylem {

using InquiryOutput = std::variant<SendMessage, InquiryAnswered>;

// Asks other nodes about themselves, and answers what they ask about us.
class Inquiries {
public:
    Inquiries(RouterContext& context, const Peerings& peerings, const Tree& tree,
              std::string nodeinfo) noexcept
        : context_(context), peerings_(peerings), tree_(tree), nodeinfo_(std::move(nodeinfo)) {}

    void set_nodeinfo(std::string json) noexcept { nodeinfo_ = std::move(json); }

    void ask(const PublicKey& key, Inquiry subject, ByteView body);
    // `message` starts with its Content.
    void handle_message(const PublicKey& from, ByteView message);
    std::optional<InquiryOutput> poll() { return outbox_.pop(); }

private:
    [[nodiscard]] Bytes answer(Inquiry subject, ByteView request) const;
    [[nodiscard]] Bytes name_next_hop(PathView route) const;

    RouterContext& context_;
    const Peerings& peerings_;
    const Tree& tree_;
    std::string nodeinfo_;
    RateLimit answers_{10ms, 32};  // An answer can be thousands of times the size of its request.
    Outbox<InquiryOutput> outbox_;
};

}  // namespace xylem

#include "controlplane/router/inquiries.hpp"

#include <fmt/format.h>

namespace xylem {
namespace {

// As many as fit a stock node's largest message.
constexpr std::size_t max_listed_keys = 2047;

}  // namespace

void Inquiries::ask(const PublicKey& key, Inquiry subject, ByteView body) {
    if (key == context_.identity.key()) {
        outbox_.push(InquiryAnswered{key, subject, answer(subject, body)});
    } else {
        outbox_.push(SendMessage{key, encode(InquiryMessage{subject, false, body})});
    }
}

void Inquiries::handle_message(const PublicKey& from, ByteView message) {
    const auto inquiry = decode_inquiry(message);
    if (!inquiry) {
        ++context_.counters.unknown_version;
    } else if (inquiry->is_answer) {
        outbox_.push(InquiryAnswered{from, inquiry->subject, to_bytes(inquiry->body)});
    } else if (answers_.allow(context_.now)) {
        outbox_.push(SendMessage{
            from, encode(InquiryMessage{inquiry->subject, true, answer(inquiry->subject, inquiry->body)})});
    } else {
        ++context_.counters.rate_limited;
    }
}

Bytes Inquiries::name_next_hop(PathView route) const {
    const auto found =
        peerings_.all().find(route.size() <= max_path_size ? choose_next_hop(tree_.table(), route).peer : 0);
    if (found == peerings_.all().end()) {
        return {};
    }
    using Way = NextHopAnswer::Way;
    const Peering& peering = found->second;
    return encode(NextHopAnswer{peering.key, peering.lane_up     ? Way::lane
                                             : peering.lag != 0s ? Way::slow_link
                                                                 : Way::stream});
}

Bytes Inquiries::answer(Inquiry subject, ByteView request) const {
    Bytes keys;
    switch (subject) {
        case Inquiry::nodeinfo:
            return to_bytes(bytes_of(nodeinfo_));
        case Inquiry::self:
            return to_bytes(bytes_of(fmt::format(R"({{"key":"{}","routing_entries":"{}"{}}})",
                                                 to_hex(context_.identity.key()), tree_.record_count(),
                                                 echo_of(request))));
        case Inquiry::next_hop:
            return name_next_hop(request);
        case Inquiry::peers:
            for (const auto& [port, peering] : peerings_.all()) {
                append(keys, peering.key);
            }
            break;
        case Inquiry::tree:
            for (const Announce& record : tree_.records()) {
                append(keys, record.node);
            }
            break;
    }
    keys.resize(std::min(keys.size(), max_listed_keys * sizeof(PublicKey)));
    return keys;
}

}  // namespace xylem

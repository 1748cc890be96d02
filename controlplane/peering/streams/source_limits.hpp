#pragma once

#include <map>

#include "common/endpoint.hpp"
#include "common/rate_limit.hpp"

namespace xylem {

// What one source of connections may cost us. A source is an IPv4 address, a link-local one or an IPv6 /64.
class SourceLimits {
public:
    static constexpr RateLimit attempts{50ms, 128};  // One that leads to a lasting peering is refunded.
    static constexpr std::size_t max_remembered = 65'536;
    // Beyond that many inbound links in all, a source gets no more than these.
    static constexpr std::size_t open_links = 3072;
    static constexpr std::size_t links_when_scarce = 16;

    static IpAddress source_of(IpAddress address) noexcept {
        if (!address.is_v4() && !address.is_link_local()) {
            std::fill(address.bytes.begin() + 8, address.bytes.end(), 0);
        }
        return address;
    }

    // A source for which there is no room is bound only by the overall rate.
    bool allow_attempt(const IpAddress& source, Instant now) {
        if (now >= next_sweep_) {
            next_sweep_ = now + 1s;
            std::erase_if(sources_, [&](const auto& each) {
                return each.second.links == 0 && each.second.pace.is_rested(now);
            });
        }
        if (sources_.size() >= max_remembered && !sources_.contains(source)) {
            return true;
        }
        Source& known = sources_[source];
        return (links_ < open_links || known.links < links_when_scarce) && known.pace.allow(now);
    }

    void link_up(const IpAddress& source) {
        ++links_;
        Source& known = sources_[source];
        ++known.links;
        known.pace.refund();
    }

    void link_down(const IpAddress& source, bool was_brief, Instant now) {
        --links_;
        Source& known = sources_[source];
        --known.links;
        if (was_brief) {
            known.pace.charge(now);
        }
    }

private:
    struct Source {
        RateLimit pace = attempts;
        std::size_t links = 0;
    };

    std::map<IpAddress, Source> sources_;
    std::size_t links_ = 0;
    Instant next_sweep_;
};

}  // namespace xylem
